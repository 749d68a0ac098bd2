#!/usr/bin/env python3
"""Runs clang-tidy on every source file of the build, tests too.

It takes each by itself and without precompiled headers, so a missing include fails here.
A file that passed is skipped until it, a header that it includes, its flags or the checks change.
"""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build-lint"
PASSED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rollmark/tidy"


@cache
def file_hash(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def inputs(entry: dict[str, str]) -> list[Path]:
    """The source file and all that it includes."""
    words = shlex.split(entry["command"])
    command = [*words[: words.index("-o")], "-M", entry["file"]]
    rule = subprocess.check_output(command, cwd=entry["directory"], text=True)
    return [Path(word) for word in shlex.split(rule.replace("\\\n", ""))[1:]]


def passes(entry: dict[str, str]) -> bool:
    key = hashlib.sha256(entry["command"].replace(str(ROOT), "").encode())
    for path in [ROOT / ".clang-tidy", ROOT / "scripts/requirements.txt", *inputs(entry)]:
        key.update(file_hash(path))
    stamp = PASSED / key.hexdigest()
    if stamp.exists():
        return True
    tidy = [str(ROOT / "scripts/tool"), "clang-tidy", "--quiet", "-p", str(BUILD), entry["file"]]
    done = subprocess.run(tidy, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        print(done.stdout or done.stderr, flush=True)
        return False
    stamp.touch()
    return True


def main() -> int:
    PASSED.mkdir(parents=True, exist_ok=True)
    subprocess.run(["cmake", "--preset", "lint"], cwd=ROOT, stdout=subprocess.DEVNULL, check=True)
    entries = json.loads((BUILD / "compile_commands.json").read_text(encoding="utf-8"))
    ours = [entry for entry in entries if not Path(entry["file"]).is_relative_to(BUILD)]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(passes, ours))
    print(f"clang-tidy: {sum(results)} of {len(results)} files are clean")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
