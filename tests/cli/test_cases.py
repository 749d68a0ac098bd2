"""Small inputs that are easy to get wrong. tests/cases/README.md has the sources of the values."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(autouse=True)
def cases(tmp_path):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def update(file, **keys):
    file.write_text(json.dumps(json.loads(file.read_text()) | keys))


def said(rollmark, task, verdict):
    """The findings of `check` with that verdict, by their names."""
    findings = rollmark.json("check", task, status=int(verdict == "problem"))["findings"]
    return {each["check"]: each["message"] for each in findings if each["verdict"] == verdict}


@pytest.mark.parametrize(
    ("agent", "cost"), [("sqp", 0.196351), ("ilqc", 0.196351), ("lqr", 0.196360)]
)
def test_a_delayed_actuator_is_controlled_at_its_optimum(rollmark, agent, cost):
    assert rollmark.json("run", agent, "actuator-delay")["cost"] == approx(cost, rel=1e-5)


def test_a_delay_line_is_shown_but_is_no_observation(rollmark):
    linear = rollmark.json("linearize", "actuator-delay")
    assert linear["delayed"] == ["actuator 'push' at k-1", "actuator 'push' at k-2"]
    assert np.array(linear["B"]).ravel() == approx([0, 0, 1, 0])
    assert linear["A"][1][3] == approx(0.02, rel=0.01)
    played = rollmark.json("rollout", "actuator-delay")
    assert (len(played["observation"][0]), played["act"][0]) == (2, [])
    assert "4 of 4" in said(rollmark, "actuator-delay", "ok")["controllability"]


@pytest.mark.parametrize("delay", [0.01, 0.03, 0.035, 0.04, 0.1])
def test_a_control_arrives_after_its_delay_however_late_in_the_episode(rollmark, tmp_path, delay):
    edit(tmp_path / "timestep-delay/puck.xml", 'delay="0.1"', f'delay="{delay}"')
    update(tmp_path / "timestep-delay/task.json", timestep=0.005, duration=20)
    controls = np.random.default_rng(0).uniform(-1, 1, 1000)
    np.savetxt(tmp_path / "u.csv", controls)
    forces = np.concatenate([np.zeros(round(delay / 0.005)), controls.repeat(4)])[:4000]
    played = rollmark.json("rollout", "timestep-delay", "--controls", "u.csv")
    assert np.ravel(played["qvel"])[1:] == approx(0.005 * forces.cumsum()[3::4], abs=1e-10)


def test_a_history_grows_with_a_finer_time_step(rollmark):
    played = rollmark.json("rollout", "timestep-delay", "--controls", "timestep-delay/push.csv")
    assert played["qvel"][-1] == approx([0.1])


@pytest.mark.parametrize("name", ["servo", "sensor"])
def test_a_history_begins_as_if_the_start_had_always_been(rollmark, name):
    assert rollmark.json("rollout", f"delayed-history/{name}.json")["total_cost"] == approx(
        0, abs=1e-20
    )


@pytest.mark.parametrize("delay", [0.05, 0.1])
def test_a_delayed_sensor_reads_the_past_and_derivatives_see_it(rollmark, tmp_path, delay):
    task = tmp_path / "delayed-history/sensor.json"
    edit(task.with_suffix(".xml"), 'delay="0.1"', f'delay="{delay}"')
    cost = [*json.loads(task.read_text())["cost"], {"residual": "control", "weight": 0.1}]
    update(task, start={"qpos": [0.9], "qpos_noise": 0.05}, cost=cost, control_period=0.01)
    played = rollmark.json("rollout", task, "--policy", run_file(rollmark, "ilqc", task))
    angles, controls = np.ravel(played["qpos"]), np.ravel(played["control"])
    readings = np.concatenate([np.full(round(delay / 0.01), angles[0]), angles])[:100]
    assert played["cost"] == approx(0.01 * (100 * (readings - 1) ** 2 + 0.1 * controls**2) / 2)
    assert angles[60] == approx(1, abs=1e-3)


def run_file(rollmark, agent, task):
    rollmark("run", agent, task)
    (file,) = rollmark.stored()
    return file


def test_a_sensor_that_derivatives_cannot_see_is_named(rollmark, tmp_path):
    edit(tmp_path / "delayed-history/sensor.xml", 'delay="0.1"', 'delay="0.1" interval="0.05"')
    assert rollmark.json("rollout", "delayed-history/sensor.json")["total_cost"] == 0
    assert "'encoder'" in said(rollmark, "delayed-history/sensor.json", "problem")["sensors"]


@pytest.mark.parametrize("engine", ["mujoco", "simd"])
@pytest.mark.parametrize("limit", ["lower", "upper", "tendon"])
def test_differences_at_a_limit_are_taken_from_inside(rollmark, tmp_path, engine, limit):
    door = tmp_path / "goal-at-limit/door.xml"
    if limit == "upper":
        edit(door, 'range="0 1.6"', 'range="-1.6 0"')
        update(door.with_name("task.json"), start={"qpos": [-0.1]})
    if limit == "tendon":
        edit(door, 'range="0 1.6"', "")
        stop = '<tendon><fixed range="0 3"><joint joint="hinge" coef="2"/></fixed></tendon>'
        edit(door, "<actuator>", stop + "<actuator>")
    run = ["run", "lqr", "goal-at-limit", "--engine", engine, "--set", "safeguard=false"]
    assert rollmark.json(*run)["cost"] == approx(0.0070424, rel=1e-4)
    assert "the limit of" in said(rollmark, "goal-at-limit", "note")["smoothness"]


@pytest.mark.parametrize("agent", ["pi2", "cma-es"])
@pytest.mark.parametrize("seed", [0, 1])
def test_an_unlimited_servo_is_explored_on_the_scale_of_its_joint(rollmark, agent, seed):
    assert rollmark.json("run", agent, "unbounded-servos", "--seed", seed)["cost"] < 0.037 / 3
    assert rollmark.json("describe", "unbounded-servos")["control_high"] == [None] * 3


def test_an_overlap_is_named_with_its_cure(rollmark, tmp_path):
    message = said(rollmark, "base-overlap", "problem")["overlap"]
    assert "'housing' lies 10 mm inside geom 'pedestal'" in message
    update(tmp_path / "base-overlap/task.json", exclude=json.loads(message.split('"exclude": ')[1]))
    assert rollmark.json("run", "ilqc", "base-overlap")["cost"] == approx(0.725472, rel=1e-5)


def test_a_mesh_never_comes_from_another_package(rollmark, tmp_path):
    def slope(**environment):
        return rollmark.json("linearize", "wrong-package-mesh", **environment)["B"][1][0]

    refusal = rollmark("linearize", "wrong-package-mesh", status=2).stderr
    assert "'package://arm_description/meshes/link.stl'" in refusal
    assert "--package arm_description=DIR" in refusal
    folder = tmp_path / "wrong-package-mesh"
    right = approx(0.299521, rel=1e-5)
    assert slope(ROS_PACKAGE_PATH=f"/nowhere:{folder}") == right
    (tmp_path / "share").symlink_to(folder / "not-installed")
    assert slope(AMENT_PREFIX_PATH=str(tmp_path)) == right
    given = ["--package", "arm_description=share/arm_description"]
    rollmark("new", "task", folder / "cell_description/urdf/arm.urdf", "made", *given)
    assert rollmark.json("linearize", "made")["B"][1][0] == right
    (folder / "not-installed/arm_description").rename(folder / "arm-main")
    assert slope() == right


@pytest.mark.parametrize("spelling", ["a b", "a%20b"])
def test_a_mesh_may_be_a_file_url(rollmark, tmp_path, spelling):
    folder = (tmp_path / "file-url-mesh").rename(tmp_path / "a b")
    text = (folder / "arm.urdf.in").read_text().replace("@FOLDER@", str(tmp_path / spelling))
    (tmp_path / "arm.urdf").write_text(text)
    rollmark("new", "task", "arm.urdf", "arm")
    assert rollmark.json("linearize", "arm")["B"][1][0] == approx(0.299521, rel=1e-5)


@pytest.mark.parametrize(
    "left",
    [
        '<xacro:include filename="more.xacro"/>',
        '<xacro:if value="true"><link name="foot"/></xacro:if>',
        '<link name="${side}_foot"/>',
        '<material name="m"><texture filename="$(find arm)/m.png"/></material>',
    ],
)
def test_a_source_for_xacro_is_refused_and_its_output_is_not(rollmark, tmp_path, left):
    assert "xacro first" in rollmark("new", "task", "xacro/leg.urdf.xacro", "a", status=2).stderr
    plain = (tmp_path / "xacro/leg.urdf.xacro").read_text().split("<xacro:macro")[0]
    (tmp_path / "source.urdf").write_text(f"{plain}{left}</robot>")
    assert "xacro first" in rollmark("new", "task", "source.urdf", "a", status=2).stderr
    (tmp_path / "output.xacro").write_text(f"{plain}<!-- {left} --></robot>")
    rollmark("new", "task", "output.xacro", "a")


def test_a_follower_gets_no_motor_unless_an_old_task_gave_it_one(rollmark):
    rollmark("new", "task", "mimic-joint/gripper.urdf", "made")
    assert rollmark.json("describe", "made")["actuators"] == ["left_finger"]
    slopes = np.ravel(rollmark.json("linearize", "made")["B"])
    assert slopes == approx([0.001004, -0.000885, 0.08498, -0.07724], rel=1e-3)
    assert rollmark.json("describe", "mimic-joint")["controls"] == 2
    assert "'right_finger' mimics" in said(rollmark, "mimic-joint", "note")["motors"]


def test_a_motor_is_sized_for_its_worst_pose(rollmark, tmp_path):
    assert rollmark.json("describe", "motor-sizing")["control_high"][1] == approx(7.36, abs=0.01)
    advice = said(rollmark, "motor-sizing", "problem")["equilibrium"]
    assert "'twist'" in advice and "29.4" in advice
    rollmark("new", "task", "motor-sizing/arm.urdf", "made")
    assert 2 * 29.43 <= rollmark.json("describe", "made")["control_high"][1] < 3 * 29.43

    slide = '<joint name="elbow" type="prismatic">'
    edit(tmp_path / "motor-sizing/arm.urdf", '<joint name="elbow" type="revolute">', slide)
    rollmark("new", "task", "motor-sizing/arm.urdf", "longer")
    assert rollmark.json("describe", "longer")["control_high"][1] >= 2 * 6 * 9.81 * 2


@pytest.mark.parametrize("pose", ["start", "goal", "keyframe"])
def test_an_angle_in_degrees_is_named(rollmark, tmp_path, pose):
    task = tmp_path / f"outside-limits/{'goal' if pose == 'goal' else 'start'}.json"
    if pose == "keyframe":
        key = '<keyframe><key name="bent" qpos="0 45"/></keyframe><actuator>'
        edit(task.with_name("arm.xml"), "<actuator>", key)
        update(task, start={"keyframe": "bent"})
    problems = said(rollmark, task, "problem")
    assert list(problems) == ["limits"]
    for text in (problems["limits"], rollmark("describe", task).stderr):
        assert all(word in text for word in ("'elbow' at 45", "-2.094 to 2.094", "write 0.7854"))


def test_a_pose_on_a_limit_or_of_an_unlimited_hinge_is_sound(rollmark, tmp_path):
    task = tmp_path / "outside-limits/start.json"
    edit(task.with_name("arm.xml"), ' range="-90 90"', "")
    update(task, start={"qpos": [7, 2.0944]})
    assert rollmark("describe", task).stderr == ""


def cost_of_ten(rollmark, task):
    """The known answers are those of `lqr` on the first ten test episodes."""
    return np.mean(rollmark.json("run", "lqr", task)["episode_costs"][:10])


@pytest.mark.parametrize("height", ["0.052", "0.05", "0.03"])
def test_a_balancer_is_set_down_on_its_wheels(rollmark, tmp_path, height):
    edit(tmp_path / "unsettled-pose/balancer.xml", "0.052", height)
    rollmark("new", "task", "unsettled-pose/balancer.xml", "balancer")
    assert rollmark.json("rollout", "balancer")["qpos"][0][2] == approx(0.0495104, abs=1e-7)
    assert cost_of_ten(rollmark, "balancer") == approx(0.021629, rel=1e-3)
    rollmark("check", "balancer")


def test_a_wheeled_base_settles_on_its_caster(rollmark):
    rollmark("new", "task", "wheeled-base/rover.xml", "rover")
    assert rollmark.json("rollout", "rover")["qpos"][0][2] == approx(0.0397831, abs=2e-6)
    assert cost_of_ten(rollmark, "rover") == approx(0.0059, rel=0.02)
    rollmark("check", "rover")


def test_a_floating_urdf_gets_a_floor_under_its_feet(rollmark):
    assert "`floor`" in rollmark("new", "task", "floating-base/walker.urdf", "walker").stdout
    heights = np.array(
        rollmark.json("rollout", "walker", "--policy", run_file(rollmark, "lqr", "walker"))["qpos"]
    )[:, 2]
    assert heights == approx(0.22, abs=0.001)
    rollmark("check", "walker")


@pytest.mark.parametrize("noise", [0.1, [0.1, 0, 0]])
def test_starts_keep_a_loop_closed(rollmark, tmp_path, noise):
    update(tmp_path / "closed-loop/task.json", start={"qpos_noise": noise, "qvel_noise": 0.1})
    episodes = [rollmark.json("rollout", "closed-loop", "--episode", i) for i in range(4)]
    for part in ("qpos", "qvel"):
        starts = np.array([episode[part][0] for episode in episodes])
        assert starts == approx(np.outer(starts[:, 0], [1, -1, 1]), abs=1e-6)
        assert starts[:, 0].std() > 0.005


def test_a_loop_that_is_open_is_named(rollmark, tmp_path):
    update(tmp_path / "closed-loop/task.json", start={"qpos": [0.3, 0, 0]})
    assert "'pin' open by" in said(rollmark, "closed-loop", "problem")["loops"]
    edit(
        tmp_path / "closed-loop/four_bar.xml",
        'name="ground_pin" pos="0.4',
        'name="ground_pin" pos="4',
    )
    assert "no pose nearby" in said(rollmark, "closed-loop", "problem")["loops"]


@pytest.mark.parametrize(
    ("name", "score"),
    [
        ("muscle", 0.27),
        ("polynomial-damping", 0.29),
        ("actuator-damping", 0.0514),
        ("tendon-friction", 0.11),
        ("joint-damping", 0.0514),
    ],
)
def test_model_error_reaches_each_kind_of_parameter(rollmark, tmp_path, name, score):
    """A start that is all but fixed makes room for 300 draws, whose mean is within a fifth."""
    task = tmp_path / f"model-error/{name}.json"
    keys = json.loads(task.read_text())
    others = dict.fromkeys(
        ["measurement_noise", "control_noise", "motor_lag", "delay", "pushes"], (0,)
    )
    update(
        task,
        start=keys["start"] | {"qvel_noise": 1e-9},
        episodes=300,
        robustness=keys["robustness"] | others,
    )
    sweep = rollmark.json("run", "ilqc", task, "--robustness")["robustness"]
    assert sweep["axes"]["model_error"]["scores"] == approx([score], rel=0.2)
    assert sweep.get("thorough", False) == (name != "joint-damping")


def test_a_task_that_reads_a_sensor_has_it_on(rollmark):
    assert rollmark.json("rollout", "sensor-disabled")["total_cost"] == approx(1)


def test_controls_that_do_not_fit_their_header_are_refused(rollmark, tmp_path):
    def play(file, **more):
        return rollmark("rollout", "controls-csv", "--controls", file, "--json", **more)

    assert "not elbow" in play("controls-csv/partial.csv", status=2).stderr
    coarse = play("controls-csv/coarse.csv", status=2).stderr
    assert all(word in coarse for word in ("'time'", "0.1 s", "0.02 s"))
    file = tmp_path / "u.csv"
    for header, times in [
        ("time,shoulder,elbow", (0, 0.02)),
        ("t (ms),u1,u2", (0, 20)),
        ("step,shoulder [Nm],elbow [Nm]", (1, 2)),
    ]:
        file.write_text(f"{header}\n{times[0]},1,2\n{times[1]},-1,0.5\n")
        assert json.loads(play(file).stdout)["control"] == [[1, 2], [-1, 0.5]]
    for text in (
        "time,torque\n0,1\n0.02,1\n",
        "elbow,shoulder,elbow\n1,2,3\n",
        "step,a,b\n0,1,1\n5,1,1\n",
    ):
        file.write_text(text)
        play(file, status=2)
    file.write_text("0,1\n0.02,1\n0.04,1\n")
    assert "like the time" in play(file).stderr


def test_a_quoted_cell_is_no_comment(rollmark, tmp_path):
    agents = rollmark.json("board", "hash-row-csv/scores.csv")["agents"]
    assert [(each["name"], each["mean"]) for each in agents] == [
        ("#ours", approx(0.75)),
        ("baseline", approx(0.35)),
    ]
    edit(tmp_path / "hash-row-csv/scores.csv", '"', "")
    assert "line 3 begins with #" in rollmark("board", "hash-row-csv/scores.csv").stderr


@pytest.mark.parametrize("memory", ["24K", "4K"])
def test_too_little_memory_for_contacts_is_no_divergence(rollmark, tmp_path, memory):
    edit(tmp_path / "contact-memory/tray.xml", "24K", memory)
    assert rollmark.json("rollout", "contact-memory")["total_cost"] == approx(0.00257197, rel=1e-5)
    assert "diverges" not in str(rollmark.start("check", "contact-memory").communicate())


def test_check_speaks_of_other_dimensions_only_if_there_are_any(rollmark):
    assert said(rollmark, "g1-balance", "note")["controllability"].startswith(
        "the controls reach 70 of 70 dimensions at the goal, but some of them barely"
    )
