import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("ROLLMARK", str(ROOT / "build/bin/rollmark"))


class Command:
    """Runs rollmark in a folder of its own, and checks the exit status."""

    binary = BINARY
    root = ROOT
    reference = ROOT / "tests/reference"
    data = ROOT / "tests/data"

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

    def lines(self, *arguments, **more):
        return [json.loads(line) for line in self(*arguments, "--json", **more).stdout.splitlines()]

    def json(self, *arguments, **more):
        (only,) = self.lines(*arguments, **more)
        return only


@pytest.fixture
def rollmark(tmp_path):
    return Command(tmp_path)
