#!/usr/bin/env python3
"""Runs clang-tidy on every source file of the build, tests too.

A file that passed is skipped until it, a header that it includes, its flags or the checks change.
"""

import hashlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
PASSED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rollmark/tidy"


@cache
def file_hash(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def inputs_by_source() -> dict[Path, list[Path]]:
    """What each source file includes, as ninja recorded it in the last build."""
    listing = subprocess.check_output(["ninja", "-C", str(BUILD), "-t", "deps"], text=True)
    inputs = {}
    for block in listing.strip().split("\n\n"):
        head, *lines = block.splitlines()
        if lines and head.endswith("(VALID)"):
            paths = [Path(os.path.normpath(BUILD / line.strip())) for line in lines]
            inputs[paths[0]] = paths
    return inputs


def passes(entry: dict[str, str], inputs: list[Path]) -> bool:
    key = hashlib.sha256(entry["command"].replace(str(ROOT), "").encode())
    for path in [ROOT / ".clang-tidy", ROOT / "scripts/requirements.txt", *inputs]:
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
    inputs = inputs_by_source()
    entries = json.loads((BUILD / "compile_commands.json").read_text(encoding="utf-8"))
    ours = [entry for entry in entries if not Path(entry["file"]).is_relative_to(BUILD)]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda entry: passes(entry, inputs[Path(entry["file"])]), ours))
    print(f"clang-tidy: {sum(results)} of {len(results)} files are clean")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
