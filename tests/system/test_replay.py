"""The page of `rollmark view` in headless Chromium."""

import io
import json

import imageio.v3 as imageio
import mujoco
import numpy as np
import pytest

HOSTILE = "</script><img src=x onerror=alert(1)> @data@ <!--"

# Every kind of joint, off its body's origin, and with frames that are turned.
MEDLEY = """<mujoco><worldbody><geom type="plane" size="0 0 1"/>
  <body pos="0 0 1" euler="10 20 30"><freejoint/><geom type="box" size=".2 .1 .05"/>
    <body pos=".3 0 0" euler="0 40 0"><joint type="ball" pos="-.1 0 .02"/>
      <geom type="capsule" size=".03 .1"/>
      <body pos="0 .2 .1" euler="50 0 0">
        <joint name="slide" type="slide" axis="1 1 0" ref=".1" stiffness="50" damping="1"/>
        <joint name="hinge" axis="0 1 2" pos=".05 .02 0" ref="20" damping=".1"/>
        <geom type="ellipsoid" size=".03 .05 .07"/></body></body></body></worldbody>
  <actuator><motor name="NAME" joint="hinge" ctrlrange="-1 2"/></actuator></mujoco>"""


@pytest.fixture
def watch(rollmark, tmp_path, visit):
    def watch(*arguments, **settings):
        rollmark("view", *arguments, "--html", "view.html")
        page = visit(tmp_path / "view.html", **{"reduced_motion": "reduce"} | settings)
        page.evaluate("ready")
        return page

    return watch


def picture(page):
    return imageio.imread(io.BytesIO(page.locator(".stage").screenshot()))[..., :3].astype(int)


def changed_share(before, after):
    return (np.abs(before - after).max(axis=2) > 20).mean()


def count_of(pixels, channel):
    """Of the pixels that are plainly red (0) or green (1)."""
    return (pixels[..., channel] - np.delete(pixels, channel, axis=2).max(axis=2) > 25).sum()


def scrub(page, step):
    page.get_by_label("Step", exact=True).fill(str(step))


def choose_episode(page, episode):
    page.get_by_label("Episode").first.select_option(str(episode))
    page.wait_for_function("episode => player.episode === episode", arg=episode)


def shown_step(page):
    return int(page.locator(".time").inner_text().split()[-1])


def medley(folder, **keys):
    (folder / "medley.xml").write_text(MEDLEY.replace("NAME", HOSTILE.replace("<", "&lt;")))
    task = {
        "format": 1,
        "name": "medley",
        "description": HOSTILE,
        "model": "medley.xml",
        "control_period": 0.02,
        "duration": 1,
        "episodes": 4,
        "start": {"qpos_noise": 0.3, "qvel_noise": 2},
        "cost": [
            {"name": HOSTILE, "residual": "joint_position", "of": "hinge", "weight": 1},
            {"name": "effort", "residual": "control", "weight": 0.1},
        ],
    }
    (folder / "medley.json").write_text(json.dumps(task | keys))
    return "medley.json"


def test_poses_and_numbers_are_those_of_rollout(rollmark, tmp_path, watch):
    task = medley(tmp_path)
    for agent in ("ars", rollmark.entry(HOSTILE, "pi2", audition=False)):
        rollmark("run", agent, task, "--budget", 5000)
    files = rollmark.stored()
    page = watch(*files)
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "medley.xml"))
    data = mujoco.MjData(model)
    in_world = """i => player.stage.actors[i].robot.parts.map(part =>
        new THREE.Matrix4().copy(part.matrixWorld).transpose().toArray())"""

    for episode in (0, 3):
        choose_episode(page, episode)
        for i, file in enumerate(files):
            played = rollmark.json("rollout", task, "--policy", file, "--episode", episode)
            for step in (0, 17, 49, 50):
                scrub(page, step)
                data.qpos = played["qpos"][step]
                mujoco.mj_kinematics(model, data)
                drawn = np.reshape(page.evaluate(in_world, i), (-1, 4, 4))
                assert drawn[:, :3, 3] == pytest.approx(data.geom_xpos[1:], abs=5e-4)
                assert drawn[:, :3, :3].reshape(-1, 9) == pytest.approx(
                    data.geom_xmat[1:], abs=1e-3
                )
            scrub(page, 17)
            shown = page.locator(f".plots figcaption span:nth-of-type({i + 1})").all_inner_texts()
            so_far, angle, effort, control = map(float, shown)
            assert so_far == pytest.approx(sum(played["cost"][:17]), rel=6e-3)
            assert angle + effort == pytest.approx(played["cost"][17], rel=0.01, abs=1e-4)
            assert control == pytest.approx(played["control"][17][0], abs=0.01)
            total = page.locator(".outcomes tbody td:nth-of-type(2)").nth(i).inner_text()
            assert float(total) == pytest.approx(played["total_cost"], rel=6e-4)

    assert page.locator(".controls .frame span").all_inner_texts() == ["2", "-1"]
    assert page.locator(".controls .bound").count() == 2
    assert page.locator("img").count() == 0
    for place in ("header p", ".view p", ".outcomes th", ".costs b", ".controls b", "option"):
        assert page.locator(place, has_text=HOSTILE).count() > 0, place
    options = page.locator("[name=episode] option").all_inner_texts()
    for result in (json.loads(file.read_text()) for file in files):
        marked = [e for e, text in enumerate(options) if result["label"] in text]
        assert marked == [np.argmax(result["episode_costs"])]


def test_the_clock_runs_and_the_keys_work(rollmark, watch):
    rollmark("bench", "cartpole-swingup", "--agents", "lqr,ilqc", "--seeds", 1, "--budget", 100000)
    page = watch("results")
    first = picture(page)
    assert shown_step(page) == 0
    for key, step in [("ArrowRight", 1), ("End", 100), ("ArrowLeft", 99), ("Home", 0)]:
        page.keyboard.press(key)
        assert shown_step(page) == step
    assert changed_share(first, picture(page)) == 0

    page.locator("h1").click()
    page.keyboard.press("Space")
    page.wait_for_function("() => player.step > 50")
    page.keyboard.press("Space")
    paused, step = picture(page), shown_step(page)
    assert changed_share(first, paused) > 0.002
    assert (changed_share(paused, picture(page)), shown_step(page)) == (0, step)
    for key in "dw+":
        before = picture(page)
        page.keyboard.press(key)
        assert changed_share(before, picture(page)) > 0.005, key
    before = picture(page)
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(400, 320)
    page.mouse.up()
    assert changed_share(before, picture(page)) > 0.005

    assert count_of(picture(page), 1) > 50
    page.get_by_label("Goal pose").uncheck()
    assert count_of(picture(page), 1) == 0
    assert page.locator(".view").count() == 2
    page.get_by_label("Show").select_option(label="overlaid, following lqr")
    assert page.locator(".view p").all_inner_texts() == ["lqr", "ilqc"]
    assert page.locator(".view").count() == 1

    page.locator(".controls svg").click()
    assert shown_step(page) == 50


def test_slow_motion_keeps_to_the_clock(rollmark, watch):
    rollmark("run", "lqr", "cartpole-balance")
    frames = """let now = 0, next = null;
        window.requestAnimationFrame = (callback) => { next = callback; return 1; };
        window.frame = () => { const callback = next; next = null; callback(now += 100); };"""
    page = watch("results", script=frames, reduced_motion="no-preference")
    for speed, step in [("real time", 10), ("1/10", 11.5)]:
        page.get_by_label("Speed").first.select_option(label=speed)
        page.evaluate("() => { frame(); frame(); frame(); }")  # The very first only sets the time.
        assert page.evaluate("player.step") == pytest.approx(step)


def test_pushes_and_early_endings_show(rollmark, tmp_path, watch):
    task = medley(
        tmp_path,
        start={"qpos_noise": 0.01},
        pushes={"every": 0.2, "qvel": 1},
        terminate=[{"residual": "body_position", "of": "body_1", "components": 2, "min": 0.3}],
        failure_cost=1,
    )
    model = tmp_path / "medley.xml"
    model.write_text(model.read_text().replace("<body ", '<body name="body_1" ', 1))
    rollmark("run", "ars", task, "--budget", 2000)
    played = rollmark.json("rollout", task, "--policy", *rollmark.stored())
    page = watch("results")
    steps = len(played["cost"])
    assert played["terminated"]
    assert page.locator(".ticks [title='a push']").count() == steps // 10
    assert page.locator(".controls .end").get_attribute("d").startswith(f"M{steps} ")

    scrub(page, 9)
    assert count_of(picture(page), 0) == 0
    scrub(page, 10)
    assert count_of(picture(page), 0) > 50
    assert "pushed by" in page.locator(".view p").inner_text()
    scrub(page, steps)
    assert f"ended early, at {steps * 0.02:g} s" in page.locator(".view p").inner_text()


def test_a_quadruped_fits_a_phone_and_the_camera_follows(rollmark, watch):
    rollmark("bench", "go1-walk", "--agents", "lqr,ilqc", "--seeds", 1, "--budget", 60000)
    page = watch("results", width=360, scheme="dark", has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    on_screen = """() => {
        const {actors, camera, model} = player.stage;
        const trunk = actors.at(-1).robot.bodies[model.main].position;
        return [trunk.toArray(), trunk.clone().project(camera).toArray()];
    }"""
    for step in (0, 40, page.evaluate("player.steps")):
        scrub(page, step)
        _, (x, y, _) = page.evaluate(on_screen)
        assert max(abs(x), abs(y)) < 0.5
    page.get_by_role("button", name="Play").tap()
    page.wait_for_function("() => player.step > 0 && player.step < player.steps")


def test_without_webgl_the_plots_remain(rollmark, watch):
    rollmark("run", "lqr", "cartpole-balance")
    page = watch("results", script="HTMLCanvasElement.prototype.getContext = () => null")
    assert "no WebGL" in page.get_by_role("alert").inner_text()
    scrub(page, 5)
    assert page.locator(".controls .cursor").get_attribute("transform") == "translate(5)"


def test_a_report_replays_each_tasks_leaders(rollmark, tmp_path, visit):
    tasks = ["cliff-walk", "cartpole-balance", "arm-reach"]
    agents = "--agents=lqr,ilqc,q-learning"
    rollmark("bench", *tasks, agents, "--seeds", 1, "--budget", 20000, "--replays")
    page = visit(tmp_path / "results/report.html")
    choice = page.locator("#replays select").first
    for task in tasks[1:]:
        choice.select_option(task)
        page.wait_for_function("task => player.replay?.task === task && player.takes[0]", arg=task)
        assert sorted(page.locator(".view p").all_inner_texts()) == ["ilqc", "lqr"]
    choice.select_option("cliff-walk")
    assert "finite MDP" in page.locator("#replays").inner_text()
    assert page.locator(".player").is_hidden()

    rollmark("board", "results", "--html", "plain.html")
    assert visit(tmp_path / "plain.html").locator("#replays").is_hidden()
    assert "THREE" not in (tmp_path / "plain.html").read_text()
