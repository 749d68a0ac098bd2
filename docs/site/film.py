"""Records docs/swingup.gif from a replay: scripts/tool python docs/site/film.py"""

import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
STEPS = 100


def record(folder: Path) -> None:
    for command in (
        "bench cartpole-swingup --agents lqr,ilqc --seeds 1",
        "view results --agents lqr,ilqc --html view.html",
    ):
        subprocess.run([ROOT / "build/bin/rollmark", *command.split()], cwd=folder, check=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader"],
        )
        page = browser.new_page(viewport={"width": 632, "height": 480}, reduced_motion="reduce")
        page.goto((folder / "view.html").as_uri())
        page.evaluate("ready")
        page.keyboard.press("+")
        page.evaluate("document.activeElement.blur()")
        # A chequer that slides by would make the file much larger.
        page.evaluate("player.stage.floors.forEach(floor => floor.material.map.repeat.set(0, 0))")
        for step in range(STEPS):
            page.evaluate("step => player.seek(step)", step)
            page.locator(".stage").screenshot(path=folder / f"{step}.png")


def main() -> None:
    few_colours = "split[a][b];[a]palettegen=max_colors=32[p];[b][p]paletteuse=dither=none"
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder))
        command = ["ffmpeg", "-v", "error", "-y", "-framerate", "25", "-i", f"{folder}/%d.png"]
        subprocess.run([*command, "-vf", few_colours, str(ROOT / "docs/swingup.gif")], check=True)


if __name__ == "__main__":
    main()
