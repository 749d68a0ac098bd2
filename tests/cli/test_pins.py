"""No agent's results move unless its revision says so. `scripts/pin.py` writes the pins."""

import json
import subprocess
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parents[1]
PINS = json.loads((TESTS / "pins.json").read_text())
FIRST_PINS = json.loads((TESTS / "first_pins.json").read_text())
# No option brings back their first revision's differences across a joint's limit.
AT_LIMITS = {"lqr", "lqg", "tvlqr", "ilqc", "sqp"}


@pytest.fixture
def run_pinned(rollmark, tmp_path):
    """Runs a pin's words, and returns the pin and the revision that come of it."""
    for folder in ("data", "reference"):
        (tmp_path / folder).symlink_to(TESTS / folder)

    def run(agent, words, *flags):
        engine = [] if "--engine" in words else ["--engine", "mujoco"]
        task, *more = words.split()
        task += "" if task.endswith(".json") else "@1"
        result = rollmark.json("run", agent, task, *more, *engine, *flags)
        return f"{result['digest']} after {result['steps']} steps", result.get("agent_revision", 1)

    return run


def test_every_agent_has_pins(rollmark):
    agents = {agent["name"] for agent in rollmark.json("list", "agents")}
    assert {agent for agent, pinned in PINS.items() if pinned["runs"]} == agents


@pytest.mark.parametrize("agent", PINS)
def test_short_runs_give_the_pinned_bits(run_pinned, agent):
    found = {"runs": {}}
    for words in PINS[agent]["runs"]:
        found["runs"][words], found["revision"] = run_pinned(agent, words)
    assert found == PINS[agent], "if that is meant, raise its revision and run scripts/pin.py"


@pytest.mark.parametrize("agent", FIRST_PINS)
def test_the_first_defaults_give_the_first_revisions_bits(rollmark, run_pinned, agent):
    defaults = rollmark.json("describe", agent)["first_defaults"]
    for words, pin in FIRST_PINS[agent]["runs"].items():
        if agent in AT_LIMITS and "short-hop" in words:
            continue
        flags = [f"--set={name}={v}" for name, v in defaults.items() if f" {name}=" not in words]
        assert run_pinned(agent, words, *flags)[0] == pin, words


def moved(then, now):
    """The agents that have lost or changed a pin without a higher revision."""
    return [
        agent
        for agent, old in then.items()
        if now[agent]["revision"] < old["revision"]
        or (
            now[agent]["revision"] == old["revision"]
            and not old["runs"].items() <= now[agent]["runs"].items()
        )
    ]


def test_a_moved_pin_is_noticed():
    then = {"a": {"revision": 2, "runs": {"task": "1"}}}
    assert moved(then, {"a": {"revision": 2, "runs": {"task": "2"}}}) == ["a"]
    assert moved(then, {"a": {"revision": 2, "runs": {}}}) == ["a"]
    assert moved(then, {"a": {"revision": 1, "runs": {"task": "1"}}}) == ["a"]
    assert moved(then, {"a": {"revision": 3, "runs": {"task": "2"}}}) == []
    assert moved(then, {"a": {"revision": 2, "runs": {"task": "1", "more": "2"}}}) == []


def test_no_pin_has_ever_moved_without_its_revision():
    def git(*words):
        return subprocess.check_output(["git", *words], cwd=TESTS, text=True)

    if not (TESTS.parent / ".git").exists():
        pytest.skip("this copy has no history")
    commits = git("log", "--format=%H", "--", "pins.json").split()
    assert commits
    for commit in commits:
        assert moved(json.loads(git("show", f"{commit}:./pins.json")), PINS) == [], commit
