"""Runs the manual's commands and files. test_runs.py runs its Python."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "leaderboards/README.md", *sorted(ROOT.glob("docs/*.md"))]
# .ci/run does these itself: the build, the tests, and the installation. A robot of our own stands
# in for the one that is cloned. test_findings.py runs the scripts that need scripts/tool.
ELSEWHERE = ("cmake --preset", "scripts/test", "cmake --install", "git clone", "scripts/tool")

# The commands run as they are printed, but on a small budget.
BRIEFLY = """#!/bin/sh
case $1 in
  run | bench | tune) exec "$ROLLMARK" "$@" --budget 3000 ;;
  calibrate) exec "$ROLLMARK" "$1" "$2" --budget 3000 --agents lqr,ilqc ;;
  board) exec "$ROLLMARK" "$@" --allow-mixed ;;
  *) exec "$ROLLMARK" "$@" ;;
esac
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def script(page):
    kept = []
    for block in blocks(page, "sh"):
        if not block.startswith(ELSEWHERE):
            kept += [line for line in block.splitlines() if not line.startswith(ELSEWHERE)]
    return re.sub(r"(rollmark (?:run|bench|tune) .*) --budget \d+", r"\1", "\n".join(kept))


def quadruped_urdf():
    """Three joints to a leg, under the names that the page on walking uses."""

    def link(name, mass, shape, height=0):
        moments = " ".join(f'i{axis}{axis}="{mass / 50}"' for axis in "xyz")
        return f"""<link name="{name}">
          <inertial><mass value="{mass}"/><inertia {moments} ixy="0" ixz="0" iyz="0"/></inertial>
          <collision><origin xyz="0 0 {height}"/>
          <geometry><{shape}/></geometry></collision></link>"""

    def joint(name, parent, child, place, axis):
        return f"""<joint name="{name}" type="{"revolute" if axis else "fixed"}">
          <parent link="{parent}"/><child link="{child}"/><origin xyz="{place}"/>
          <axis xyz="{axis or "1 0 0"}"/>
          <limit lower="-2" upper="2" effort="80" velocity="9"/></joint>"""

    parts = [link("base", 25, 'box size="0.5 0.2 0.15"')]
    ball = 'sphere radius="0.03"'
    for leg, x, y in [("LF", 1, 1), ("RF", 1, -1), ("LH", -1, 1), ("RH", -1, -1)]:
        hip, thigh, shank, foot = (f"{leg}_{part}" for part in ("HIP", "THIGH", "SHANK", "FOOT"))
        parts += [link(hip, 1, ball), link(thigh, 1, ball, -0.15), link(shank, 0.5, ball)]
        parts += [
            link(foot, 0.2, ball),
            joint(f"{leg}_HAA", "base", hip, f"{0.35 * x} {0.2 * y} 0", "1 0 0"),
            joint(f"{leg}_HFE", hip, thigh, "0 0 0", "0 1 0"),
            joint(f"{leg}_KFE", thigh, shank, "0 0 -0.3", "0 1 0"),
            joint(f"{leg}_ankle", shank, foot, "0 0 -0.3", None),
        ]
    return f'<robot name="anymal">{"".join(parts)}</robot>'


def edits_for_walking(folder):
    """Returns the command that does to the task file what the page tells its reader."""
    (folder / "keys.txt").write_text("".join(blocks(ROOT / "docs/walking.md", "json")) + "}")
    kept = 'sed \'/"control_period"/,$d; /^  "\\(integrator\\|timestep\\)"/d\' anymal/task.json'
    return f"{kept} | cat - keys.txt > edited; mv edited anymal/task.json\n"


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if script(page) and not blocks(page, "text")],
    ids=lambda page: page.stem,
)
def test_its_commands_run(rollmark, tmp_path, page):
    programs = {"build/bin/rollmark": BRIEFLY, "scripts/run": BRIEFLY}
    programs |= {f"build/bin/{name}": "#!/bin/sh\n" for name in ("sbatch", "squeue", "scontrol")}
    for name, text in programs.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    (tmp_path / "leaderboards/entries").mkdir(parents=True)
    for pattern in ("*.jsonl", "publish.py", "entries/*"):
        for file in (ROOT / "leaderboards").glob(pattern):
            shutil.copy(file, tmp_path / file.relative_to(ROOT))
    shutil.copytree(ROOT / "benchmarks/guard", tmp_path / "benchmarks/guard")
    shutil.copy(ROOT / "benchmarks/quadruped.xml", tmp_path / "benchmarks")
    shutil.copy(rollmark.data / "robot.urdf", tmp_path)
    cloned = tmp_path / "example-robot-data/robots/go1_description/urdf/go1.urdf"
    cloned.parent.mkdir(parents=True)
    shutil.copy(ROOT / "tests/cases/floating-base/walker.urdf", cloned)
    anymal = tmp_path / "example-robot-data/robots/anymal_c_simple_description/urdf/anymal.urdf"
    anymal.parent.mkdir(parents=True)
    anymal.write_text(quadruped_urdf())
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "theirs.csv").write_text("".join(blocks(page, "csv")))
    check = "rollmark check anymal"
    commands = script(page).replace(check, edits_for_walking(tmp_path) + check)
    path = f"{tmp_path}/build/bin:{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-eux", "-o", "pipefail", "-c", commands],
        cwd=tmp_path,
        env=os.environ | {"ROLLMARK": rollmark.binary, "PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr[-2000:]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "text")], ids=lambda page: page.stem
)
def test_its_lessons_print_what_it_says(rollmark, tmp_path, page):
    """On the whole budget. A `text` block has beginnings of lines that its `sh` block prints."""
    (tmp_path / "build").symlink_to(Path(rollmark.binary).parents[1])
    for folder in ("tasks", "leaderboards"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    steps, expected = [], []
    pattern = r"(?:Save \w+ as `(\S+)`:\n\n)?```(\w+)\n(.*?)```"
    for file, language, text in re.findall(pattern, page.read_text(), re.DOTALL):
        if file:
            steps.append(f"cat > {file} <<'END'\n{text}END")
        elif language == "sh":
            steps += ["echo NEXT", re.sub(r"(?m)^scripts/.*", "", text)]
            expected.append([])
        else:
            expected[-1] += text.splitlines()
    done = subprocess.run(
        ["bash", "-eu", "-o", "pipefail", "-c", "\n".join(steps)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    for lines, output in zip(expected, done.stdout.split("NEXT\n")[1:], strict=True):
        printed = iter(output.splitlines())
        for line in lines:
            words = " ".join(line.split())
            assert any(" ".join(each.split()).startswith(words) for each in printed), (line, output)


def test_its_tasks_suite_and_entry_load(rollmark, tmp_path):
    shutil.copy(rollmark.reference / "pendulum.xml", tmp_path)
    files = [each for each in blocks(ROOT / "docs/tasks.md", "json") if each.startswith("{")]
    for name, text in zip(["suite", "task", "table"], files, strict=True):
        (tmp_path / f"{name}.json").write_text(text)
    (tmp_path / "entry.json").write_text(blocks(ROOT / "docs/commands.md", "json")[0])
    assert rollmark.json("run", "entry.json", "task.json", "--budget", 5000)["status"] == "ok"
    assert len(rollmark.lines("bench", "suite.json", "--budget", 2000)) == 2 * 2 * 5
    solved = rollmark.json("run", "value-iteration", "table.json")
    assert solved["cost"] == pytest.approx(-0.8 / (1 - 0.2 * 0.9))


def test_its_examples_of_keys_load_together(rollmark, tmp_path):
    (tmp_path / "biped.xml").write_text("""<mujoco><worldbody><body name="trunk"><freejoint/>
      <geom size="0.1"/><body><joint name="hip"/><geom name="left" size="0.1"/>
      <geom name="right" size="0.1"/></body></body></worldbody>
      <actuator><motor joint="hip"/></actuator></mujoco>""")
    keys = ('"commands"', '"observation"', '"randomize"', '"success"')
    examples = [each for each in blocks(ROOT / "docs/tasks.md", "json") if each.startswith(keys)]
    head = '"format": 1, "name": "b", "model": "biped.xml", "control_period": 0.02, "duration": 1'
    (tmp_path / "task.json").write_text(f"{{{','.join([head, *examples])}}}")
    assert len(examples) == len(keys)
    assert rollmark.json("describe", "task.json")["observations"] == 3 + 1 + 1 + 2 + 2


def test_every_flag_is_documented(rollmark):
    text = (ROOT / "docs/commands.md").read_text()
    commands = set(re.findall(r"^    rollmark (new \w+|\w+)", text, re.MULTILINE))
    helps = "".join(rollmark(*command.split(), "--help").stdout for command in commands)
    assert set(re.findall(r"--[a-z][\w-]*", helps)) - {"--time"} == set(
        re.findall(r"--[a-z][\w-]*", text)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_its_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]
