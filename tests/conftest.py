import json
import os
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BINARY = os.environ.get("ROLLMARK", str(ROOT / "build/bin/rollmark"))


class Command:
    """Runs rollmark in a folder of its own, and checks the exit status."""

    binary = BINARY
    root = ROOT
    reference = ROOT / "tests/reference"
    data = ROOT / "tests/data"
    faulty = Path(BINARY).parents[1] / "lib/libfaulty.so"
    libraries = faulty.parent

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *arguments, status=0, **environment):
        done = subprocess.run(
            [BINARY, *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == status, done.stderr
        return done

    def start(self, *arguments, **more):
        """In the background, and in a session of its own, as from a terminal."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [BINARY, *map(str, arguments)]
        return subprocess.Popen(command, cwd=self.folder, start_new_session=True, **pipes | more)

    def entry(self, label, agent="faulty", **options):
        file = self.folder / f"entry{len(list(self.folder.glob('entry*')))}.json"
        file.write_text(
            json.dumps({"format": 1, "agent": agent, "label": label, "options": options})
        )
        return file.name

    def stored(self, out="results"):
        return sorted((self.folder / out).glob("[!.]*/*.json"))

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    def lines(self, *arguments, **more):
        return [json.loads(line) for line in self(*arguments, "--json", **more).stdout.splitlines()]

    def json(self, *arguments, **more):
        (only,) = self.lines(*arguments, **more)
        return only


@pytest.fixture
def rollmark(tmp_path):
    return Command(tmp_path)
