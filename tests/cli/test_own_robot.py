import json
import os
import re
import shutil
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imageio.v3 as imageio
import jsonschema
import pytest


def read_with_comments(path):
    return json.loads(re.sub(r"^\s*//.*$", "", path.read_text(), flags=re.MULTILINE))


def test_from_a_urdf_to_a_score(rollmark, tmp_path):
    shutil.copy(rollmark.data / "robot.urdf", tmp_path / "my arm.urdf")
    rollmark("new", "task", "my arm.urdf", "hold")
    assert rollmark.json("describe", "hold/task.json")["control_high"] == [7]
    assert rollmark.json("check", "hold")["ok"]
    assert rollmark.json("run", "lqr", "hold")["score"] is None

    file = tmp_path / "hold/task.json"
    file.write_text(file.read_text().replace('"cost"', '// Mine.\n  "cost"'))
    rollmark("calibrate", file, "--budget", 20000, "--agents", "ilqc")
    assert "// Mine." in file.read_text()
    assert 0.99 < rollmark.json("run", "lqr", "hold")["score"] <= 1 + 1e-6

    kept = file.read_text()
    assert "already" in rollmark("new", "task", "my arm.urdf", "hold", status=2).stderr
    assert file.read_text() == kept


def test_anchors_belong_to_the_task_that_they_were_found_on(rollmark, tmp_path):
    model = Path(shutil.copy(rollmark.data / "robot.urdf", tmp_path))
    rollmark("new", "task", model.name, "hold")
    file = tmp_path / "hold/task.json"
    weak = ["calibrate", "hold", "--budget", 100, "--agents", "lqr"]
    best = rollmark.json("calibrate", "hold", "--budget", 20000, "--agents", "ilqc")["best_cost"]
    task = json.loads(file.read_text())
    task["anchors"]["best_cost"] = best / 2

    def warns(task):
        file.write_text(json.dumps(task))
        said = [rollmark("run", "lqr", "hold"), rollmark("bench", "hold", "--agents", "lqr")]
        (verdict,) = {"has changed since" in each.stderr for each in said}
        return verdict

    assert not warns(task | {"budget": 5000, "description": "The anchors still hold"})
    assert rollmark.json(*weak)["best_cost"] == best / 2

    dearer = task | {"cost": [*task["cost"][:2], task["cost"][2] | {"weight": 1}]}
    assert warns(dearer), "though doing nothing costs the same"
    assert "has changed since" in rollmark("check", "hold", status=1).stdout
    assert (
        rollmark.json("calibrate", "hold", "--budget", 20000, "--agents", "ilqc")["best_cost"]
        > best
    )
    assert not warns(json.loads(file.read_text()))

    model.write_text(model.read_text().replace('mass value="1"', 'mass value="2"'))
    assert warns(task)


@pytest.mark.parametrize("folder", ["arm", "arm-main"])
def test_a_ros_package_keeps_its_meshes_and_its_tool_link(rollmark, tmp_path, folder):
    corners = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    tool = """<link name="tool"><collision><geometry>
      <mesh filename="package://arm/meshes/tool.obj"/></geometry></collision></link>
      <joint name="flange" type="fixed"><parent link="rod"/><child link="tool"/>
      <origin xyz="0 0 -0.6"/></joint></robot>"""
    urdf = (rollmark.data / "robot.urdf").read_text().replace("</robot>", tool)
    for name, text in {"meshes/tool.obj": corners, "urdf/arm.urdf": urdf}.items():
        (tmp_path / "here" / folder / name).parent.mkdir(parents=True)
        (tmp_path / "here" / folder / name).write_text(text)
    rollmark("new", "task", f"here/{folder}/urdf/arm.urdf", "here/reach")

    file = tmp_path / "here/reach/task.json"
    reach = {"residual": "body_position", "of": "tool", "target": [0, 0, 0], "weight": 1}
    task = json.loads(file.read_text()) | {"cost": [reach], "start": {}}
    file.write_text(json.dumps(task))
    first_cost = rollmark.json("rollout", file)["cost"][0]
    assert first_cost == pytest.approx(task["control_period"] * 0.6**2 / 2)

    described = rollmark.json("describe", file)
    assert described["joints"] == described["actuators"] == ["elbow"]
    moved = (tmp_path / "here").rename(tmp_path / ("far" * 50))
    assert rollmark.json("describe", moved / "reach")["hashes"] == described["hashes"]
    (moved / folder / "meshes/tool.obj").write_text(corners.replace(".1", ".2"))
    assert rollmark.json("describe", moved / "reach")["hashes"] != described["hashes"]


def test_a_newcomers_slips_are_answered(rollmark, tmp_path):
    shutil.copy(rollmark.data / "robot.urdf", tmp_path)
    assert "`rollmark new task`" in rollmark("check", "robot.urdf", status=2).stderr
    assert "are: pendulum-swingup," in rollmark("run", "lqr", "pendulum", status=2).stderr
    assert "--plugin" in rollmark("run", "mine", "arm-reach", status=2).stderr
    assert rollmark("help", "run").stdout == rollmark("run", "--help").stdout
    assert "trained on nothing" in rollmark("run", "ppo", "arm-reach", "--budget", 1000).stdout
    assert "only with runs on" in rollmark("run", "lqr", "arm-reach", "--test-seed", 1).stdout
    assert "./exact" in rollmark("new", "task", "robot.urdf", "exact").stderr
    assert "Costs: lower" in rollmark("bench", "./exact", "--agents", "lqr").stdout
    assert "grid and tabular agents cannot run" in rollmark("check", "./exact").stdout


def test_a_model_saved_as_utf16_finds_its_includes(rollmark, tmp_path):
    models = rollmark.root / "tasks/builtin/models"
    shutil.copy(models / "studio.xml", tmp_path)
    (tmp_path / "m.xml").write_text((models / "cartpole.xml").read_text(), encoding="utf-16")
    rollmark("new", "task", "m.xml", "t")
    assert rollmark.json("describe", "t")["state"]["nv"] == 2


def test_the_schema_takes_every_task_we_have(rollmark):
    schema = json.loads((rollmark.root / "docs/task.schema.json").read_text())
    files = [*rollmark.root.glob("tasks/builtin/*/*.json"), *rollmark.data.glob("*.json")]
    files += [file for file in rollmark.reference.glob("*.json") if "answers" not in file.name]
    tasks = [task for task in map(read_with_comments, files) if "tasks" not in task]
    assert len(tasks) > 30
    for task in tasks:
        jsonschema.validate(task, schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(task | {"surprise": 1}, schema)


def test_the_schema_and_the_loader_know_the_same_names(rollmark, tmp_path):
    """The loader answers a name that it does not know with all those that it does."""
    kinds = json.loads((rollmark.root / "docs/task.schema.json").read_text())["$defs"]
    term, odd = {"residual": "joint_position", "weight": 1}, {"?": 1}
    robot = read_with_comments(rollmark.reference / "two-masses.json")
    robot["model"] = str(rollmark.reference / robot["model"])
    gym = {"format": 1, "name": "g", "model": robot["model"], "gymnasium": "?"}
    suite = {"format": 1, "name": "c", "model": robot["model"], "control_suite": "?"}

    def known(task):
        (tmp_path / "t.json").write_text(json.dumps(task))
        return set(
            rollmark("describe", "t.json", status=2).stderr.split("are: ")[1].strip().split(", ")
        )

    tasks = {
        "robot": robot | odd,
        "gym": gym | odd,
        "control_suite": suite | odd,
        "mdp": {"format": 1, "states": 1} | odd,
        "inertia": robot | {"inertias": {"body": odd}},
        "cost": robot | {"cost": [odd]},
        "constraint": robot | {"constraints": [odd]},
        "termination": robot | {"terminate": [odd]},
        "observed": robot | {"observation": [odd]},
        "condition": robot | {"success": [odd]},
        "moving_target": robot | {"cost": [term | {"target": odd}]},
    } | {
        key: robot | {key: odd}
        for key in [
            "start",
            "goal",
            "noise",
            "pushes",
            "region",
            "anchors",
            "commands",
            "randomize",
            "servos",
        ]
    }
    for kind, task in tasks.items():
        shared = kinds["term"]["properties"] if "$ref" in kinds[kind] else {}
        assert known(task) == set(kinds[kind]["properties"] | shared), kind
    assert known(robot | {"cost": [term | {"residual": "?"}]}) == set(kinds["residual"]["enum"])
    assert known(robot | {"cost": [term | {"norm": "?"}]}) == set(
        kinds["cost"]["properties"]["norm"]["enum"]
    )
    assert known(gym) == set(kinds["gym"]["properties"]["gymnasium"]["enum"])
    assert known(suite) == set(kinds["control_suite"]["properties"]["control_suite"]["enum"])


def test_fetching_is_safe_side_by_side_and_clear_offline(rollmark, tmp_path):
    # The system's Python, since the tests' own has Gymnasium installed.
    cache = {"ROLLMARK_CACHE": str(tmp_path / "cache"), "PATH": os.defpath, "PYTHONPATH": ""}
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path)}
    assert "offline" in rollmark("fetch", "Hopper-v5", status=2, **cache, **offline).stderr

    with zipfile.ZipFile(tmp_path / "gymnasium-1.4.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("gymnasium-1.4.0.dist-info/METADATA", "Name: gymnasium\nVersion: 1.4.0\n")
        wheel.writestr("gymnasium-1.4.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    assert "SHA-256" in rollmark("fetch", "Hopper-v5", status=2, **cache, **offline).stderr

    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: rollmark("fetch", "Hopper-v5", **cache), range(3)))
    assert rollmark.json("describe", "Hopper-v5", **cache, **offline)["controls"] == 3
    assert len(list((tmp_path / "cache").iterdir())) == 2, "the models and their lock"


def test_pictures_show_the_motion(rollmark, tmp_path):
    (tmp_path / "push.csv").write_text("2\n" * 20)
    play = ["rollout", "cartpole-balance", "--controls", "push.csv", "--video"]
    rollmark(*play, "strip.png")
    strip = imageio.imread(tmp_path / "strip.png").astype(int)
    assert strip.shape == (240, 8 * 320, 3)
    assert (abs(strip[:, :320] - strip[:, -320:]).max(axis=2) > 50).sum() > 200

    for name in ["-a b:c.mp4", "film.gif"]:
        rollmark(*play[:-1], f"--video={name}")
        count = "ffprobe -v error -count_frames -show_entries stream=nb_read_frames -of csv=p=0"
        assert int(subprocess.check_output([*count.split(), tmp_path / name])) == 11
    assert "package ffmpeg" in rollmark(*play, "none.mp4", status=2, PATH="").stderr
    assert not list(tmp_path.glob("none*"))


@pytest.mark.parametrize("task", ["dmc-hopper-hop", "dmc-walker-run", "dmc-cheetah-run"])
def test_the_camera_follows_a_robot_that_travels_in_a_plane(rollmark, tmp_path, task):
    """The Control Suite's bodies are orange, and its floor and sky are blue."""
    still = rollmark.json("rollout", task)
    (tmp_path / "rest.csv").write_text("\n".join([",".join(map(str, still["control"][0]))] * 8))
    qpos = still["qpos"][0]
    qpos[1 if "walker" in task else 0] = 15
    (tmp_path / "far.json").write_text(json.dumps({"qpos": qpos}))
    rollmark("rollout", task, "--start=far.json", "--controls=rest.csv", "--video=strip.png")
    first = imageio.imread(tmp_path / "strip.png").astype(int)[:, :320]
    assert (first[..., 0] - first[..., 2] > 30).sum() > 200
