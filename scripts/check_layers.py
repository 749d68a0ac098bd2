#!/usr/bin/env python3
"""Fails on an include that goes against the layers of docs/architecture.md."""

import re
import sys
from pathlib import Path

MAY_INCLUDE = {
    "framework": {"framework"},
    "envs": {"framework", "envs"},
    "tasks": {"framework", "envs", "tasks"},
    "agents": {"framework", "agents"},
    "leaderboards": {"framework", "envs", "tasks", "agents", "leaderboards"},
    "cli": {"framework", "envs", "tasks", "agents", "leaderboards", "cli"},
    "python": {"framework", "envs", "tasks", "agents", "leaderboards", "cli", "python"},
}
# The headers that lie directly in these are installed; see cmake/package.cmake.
PUBLIC_FOLDERS = {Path(each) for each in ("framework", "framework/plugin", "envs", "tasks", "cli")}
WRAPS_ENGINE_NUMERICS = "agents/numerics/box_qp.cc"
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"])([^>"]+)', re.MULTILINE)


def is_installed(file: Path) -> bool:
    return file.suffix == ".h" and file.parent in PUBLIC_FOLDERS


def objection(file: Path, quote: str, header: Path) -> str | None:
    layer = file.parts[0]
    if header.parts[0] == "mujoco" and layer in {"framework", "agents"}:
        return None if str(file) == WRAPS_ENGINE_NUMERICS else f"{layer} may not use MuJoCo"
    if ".." in header.parts or (quote == '"' and header.parts[0] != "rollmark"):
        return "our headers are included as rollmark/LAYER/FILE"
    if header.parts[0] != "rollmark":
        return None
    if header.parts[1] not in MAY_INCLUDE[layer]:
        return f"{layer} may not include {header.parts[1]}"
    if layer == "agents" and "internal" in header.parts:
        return "agents see a task only through Session"
    if is_installed(file) and not is_installed(header.relative_to("rollmark")):
        return "an installed header may include only installed ones"
    return None


def main(root: Path) -> int:
    faults = 0
    for layer in MAY_INCLUDE:
        for path in sorted([*root.glob(f"{layer}/**/*.h"), *root.glob(f"{layer}/**/*.cc")]):
            file = path.relative_to(root)
            for quote, header in INCLUDE.findall(path.read_text(encoding="utf-8")):
                if reason := objection(file, quote, Path(header)):
                    print(f"{file}: {header}: {reason}")
                    faults += 1
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent))
