import json
import math
import shutil

import pytest


@pytest.fixture
def result(rollmark, tmp_path):
    for name in ["two-masses.json", "two_masses.xml"]:
        shutil.copy(rollmark.reference / name, tmp_path)
    arguments = ["pi2", "two-masses.json", "--budget", 20000, "--set", "rollouts=10", "--seed", 2]
    return rollmark.json("run", *arguments, "--robustness")


def verdict(rollmark, result, status=1):
    (rollmark.folder / "edited.json").write_text(json.dumps(result, indent=2, sort_keys=True))
    found = rollmark.json("verify", "edited.json", status=status)
    return found["verdict"], found["key"]


def test_a_true_result_is_verified_from_any_folder(rollmark, tmp_path, result):
    assert verdict(rollmark, result | {"seconds": 9, "machine": {}}, status=0) == ("verified", "")
    rollmark.folder = tmp_path / "results"
    assert rollmark("verify", ".", "--threads", 1).stdout.startswith("verified")
    moved = shutil.move(tmp_path / "two-masses.json", tmp_path / "moved.json")
    assert "pass it with --task-files" in rollmark("verify", ".", status=1).stdout
    rollmark("verify", ".", "--task-files", moved)


def test_each_edit_is_named(rollmark, result):
    def edited(*path, to=lambda value: math.nextafter(value, 9)):
        copy = inner = json.loads(json.dumps(result))
        for key in path[:-1]:
            inner = inner[key]
        inner[path[-1]] = to(inner[path[-1]])
        found, key = verdict(rollmark, copy)
        assert found == "differs"
        return key

    assert edited("score") == "score"
    assert edited("cost") == "cost"
    assert edited("steps", to=lambda steps: steps - 1) == "steps"
    assert edited("status", to=lambda _: "diverged") == "status"
    assert edited("digest", to=lambda digest: digest[::-1]) == "digest"
    assert edited("curve", "scores", 1) == "curve.scores[1]"
    assert edited("robustness", "axes", "delay", "scores", 3) == "robustness.axes.delay.scores[3]"
    assert edited("options", "rollouts", to=lambda _: 20) == "options.rollouts"
    assert edited("changed_options", "rollouts", to=lambda _: 20) in {"steps", "cost"}
    assert edited("options", to=lambda _: {}).startswith("options.")
    assert edited("seed", to=lambda _: 3) == "cost"
    assert edited("track", to=lambda _: "planning") == "track"
    assert edited("task", to=lambda _: "harder") == "task"


def test_an_abridged_result_is_held_to_what_it_keeps(rollmark, result):
    sweep = result["robustness"] | {"axes": {}}
    emptied = {"options": {}, "report": {}, "cost_by_term": {}, "curve": None, "robustness": sweep}
    assert verdict(rollmark, result | emptied) == ("differs", "curve")
    abridged = result | emptied | {"abridged": True}
    assert verdict(rollmark, abridged, status=0) == ("verified", "")
    assert verdict(rollmark, abridged | {"digest": "0"}) == ("differs", "digest")
    higher = {"robustness": sweep | {"score": 1}}
    assert verdict(rollmark, abridged | higher) == ("differs", "robustness.score")
    other = {"options": result["options"] | {"rollouts": 20}}
    assert verdict(rollmark, abridged | other) == ("differs", "options.rollouts")


@pytest.mark.parametrize(
    ("file", "old", "new", "key"),
    [
        ("two-masses.json", '"duration": ', '"duration": 1', "hashes.task"),
        ("two_masses.xml", 'mass="', 'mass="1', "hashes.model"),
    ],
)
def test_an_edited_task_or_model_is_caught(rollmark, tmp_path, result, file, old, new, key):
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert verdict(rollmark, result) == ("differs", key)


def test_another_release_is_consistent_at_best_unless_it_is_the_same(rollmark, result):
    result["versions"]["rollmark"] = "0.0.1"
    assert verdict(rollmark, result, status=0) == ("verified", "")
    assert verdict(rollmark, result | {"score": result["score"] + 1e-6}) == ("consistent", "score")
    assert verdict(rollmark, result | {"score": 2}) == ("differs", "score")


def test_a_result_from_before_an_option_came_is_verified(rollmark, result):
    result["versions"]["rollmark"] = "0.0.1"
    del result["options"]["rollouts"]
    assert verdict(rollmark, result, status=0) == ("verified", "")


def test_a_sample_of_json_lines(rollmark, tmp_path):
    runs = rollmark("bench", "cliff-walk", "--agents", "value-iteration", "--seeds", 20, "--json")
    (tmp_path / "all.jsonl").write_text(runs.stdout)

    def sample(*seed):
        return {
            found["result"]
            for found in rollmark.lines("verify", "all.jsonl", "--sample", 10, *seed)
        }

    assert len(sample()) == 10
    assert sample("--seed", 1) == sample("--seed", 1) != sample("--seed", 2)


def test_no_copy_passes_for_a_built_in_task_nor_a_tuning_run_for_a_scored_one(rollmark, tmp_path):
    task = json.loads((rollmark.root / "tasks/builtin/tabular/cliff-walk.json").read_text())
    task["anchors"]["best_cost"] += 1
    (tmp_path / "easier.json").write_text(json.dumps(task))
    assert verdict(rollmark, rollmark.json("run", "value-iteration", "easier.json")) == (
        "differs",
        "hashes.task",
    )
    rollmark("verify", "results", "--task-files", "easier.json")
    result = rollmark.json("run", "value-iteration", "cliff-walk")
    assert verdict(rollmark, result | {"seed": 2**52}) == ("differs", "seed")
