"""What a result keeps when it is written again, and what its agent's revision decides."""

import json

TASK = "double-integrator"


def test_unknown_keys_survive_a_sweep_and_a_repeat(rollmark):
    rollmark("run", "lqr", TASK)
    (file,) = rollmark.stored()
    result = json.loads(file.read_text()) | {"remarks": {"by": ["me", 2**62, None]}}
    result["machine"]["rack"] = 7
    result["curve"]["temperatures"] = [21.5]
    file.write_text(json.dumps(result))

    swept = rollmark.json("bench", TASK, "--agents", "lqr", "--robustness")
    assert swept["robustness"]["score"] > 0
    assert swept == json.loads(file.read_text()) == result | {"robustness": swept["robustness"]}

    rollmark("run", "lqr", TASK)
    again = json.loads(file.read_text())
    assert again["remarks"] == result["remarks"]
    assert (again["machine"]["rack"], again["curve"]["temperatures"]) == (7, [21.5])


def test_a_board_counts_only_the_newest_revision(rollmark, tmp_path):
    run = {"agent": "a", "task": "t", "seed": 0, "score": 0.2}
    runs = [run, run | {"seed": 1, "score": 0.8, "agent_revision": 2}, run | {"agent": "b"}]
    (tmp_path / "runs.json").write_text(json.dumps(runs))

    def means(board):
        return {agent["name"]: agent["mean"] for agent in board["agents"]}

    board = rollmark.json("board", "runs.json")
    assert means(board) == {"a": 0.8, "b": 0.2}
    assert any("earlier revision" in each and each.endswith(": a.") for each in board["warnings"])
    assert means(rollmark.json("board", "runs.json", "--allow-mixed")) == {"a": 0.5, "b": 0.2}


def test_verify_names_another_revision(rollmark, tmp_path):
    result = rollmark.json("run", "lqr", TASK)
    revision = result["agent_revision"]
    assert revision == rollmark.json("describe", "lqr")["revision"]

    def verify(**edits):
        (tmp_path / "edited.json").write_text(json.dumps(result | {"digest": "other"} | edits))
        return rollmark.json("verify", "edited.json", status=1)

    assert verify()["verdict"] == "differs"
    later = verify(agent_revision=revision + 1)
    assert later["verdict"] == "consistent"
    assert f"revision {revision + 1} of lqr" in later["message"]
