"""Copies the manual's pages into a folder for Zensical, with all that they link to.

In the project, a page may link to a source file or a folder. Here, each of those gets a page.
"""

import os
import re
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()[^)#:]+(?=[)#])")
LANGUAGES = {".cc": "cpp", ".h": "cpp", ".py": "python", ".json": "json", ".xml": "xml"}
LONGEST_LISTING = 100_000
# What the package's public names return, and no one has to import.
RETURNED = [
    *(f"_system.{name}" for name in ("Steps", "Rollouts", "Expansion", "Constraints", "Table")),
    "_policies.LoadedPolicy",
]


class Gatherer:
    def __init__(self, out: Path) -> None:
        self.out = out
        self.places: dict[Path, Path] = {}

    def add(self, source: Path) -> Path:
        """Returns where it is in the site. Zensical reports a link to what does not exist."""
        if source in self.places:
            return self.places[source]
        name = source.relative_to(ROOT)
        copied = source.is_file() and (
            source.suffix in (".gif", ".png", ".svg") or source.stat().st_size > LONGEST_LISTING
        )
        own_name = copied or source.suffix == ".md"
        place = self.places[source] = self.out / (name if own_name else f"source/{name}.md")
        place.parent.mkdir(parents=True, exist_ok=True)
        if source.suffix == ".md" and source.exists():
            self.write(place, source.parent, source.read_text(encoding="utf-8"))
        elif copied:
            shutil.copy(source, place)
        elif source.is_dir():
            inside = sorted(each.name for each in source.glob("[!._]*"))
            items = "".join(f"- [{each}]({each})\n" for each in inside)
            self.write(place, source, f"{unsearched(name)}{items}")
        elif source.exists():
            language = LANGUAGES.get(source.suffix, "text")
            code = source.read_text(encoding="utf-8")
            place.write_text(f"{unsearched(name)}````{language}\n{code}\n````\n", encoding="utf-8")
        return place

    def write(self, place: Path, folder: Path, text: str) -> None:
        def moved(link: re.Match[str]) -> str:
            return os.path.relpath(self.add((folder / link[0]).resolve()), place.parent)

        place.write_text(LINK.sub(moved, text), encoding="utf-8")


def unsearched(name: Path) -> str:
    return f"---\nsearch: {{exclude: true}}\n---\n# `{name}`\n\n"


def python_reference() -> str:
    package = (ROOT / "python/rollmark/__init__.py").read_text(encoding="utf-8")
    names = re.findall(r'^    "(\w+)",$', package, re.MULTILINE)
    return "# Python reference\n\n" + "".join(
        f"::: rollmark.{name}\n\n" for name in names + RETURNED
    )


def main() -> None:
    out = Path(sys.argv[1]).resolve()
    gatherer = Gatherer(out)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        gatherer.add(page)
    (out / "python.md").write_text(python_reference(), encoding="utf-8")


if __name__ == "__main__":
    main()
