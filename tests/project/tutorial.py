"""Runs the tutorial as a reader would. Run as a program, it refreshes the tutorial:

    python tests/project/tutorial.py

That rewrites each `text` block with all that the commands before it print, and, if Chromium is
installed, draws the pictures again. Look at the difference before committing it.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/tutorial.md"
# A block of commands, and the block of their results if one follows at once.
STEP = re.compile(
    r"^```sh\n((?:(?!```).*\n)*)```\n(\n```text\n(?:(?!```).*\n)*```\n)?", re.MULTILINE
)
FIRST_RUN_NOTE = re.compile(r"^hycube: compiling kernels.*\n", re.MULTILINE)
# Each picture's page, and the height in pixels of the part that is shown.
PICTURES = {"tutorial_report.png": ("damaged.html", 1030)}
WIDTH = 1100  # pixels


def with_fresh_results(folder):
    """The tutorial's text, with the results that its commands print in this empty folder."""
    for name in ("native", "examples"):
        (folder / name).symlink_to(ROOT / name)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def refreshed(step):
        commands, has_results = step[1], step[2]
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", commands],
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == 0, commands + done.stdout
        printed = FIRST_RUN_NOTE.sub("", done.stdout)
        return f"```sh\n{commands}```\n" + (f"\n```text\n{printed}```\n" if has_results else "")

    return STEP.sub(refreshed, PAGE.read_text())


def draw_pictures(folder):
    for name, (page, height) in PICTURES.items():
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars"]
        flags += [f"--window-size={WIDTH},{height}", f"--screenshot={ROOT / 'docs/images' / name}"]
        subprocess.run(["chromium", *flags, folder / page], check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(with_fresh_results(Path(scratch)))
        if shutil.which("chromium"):
            draw_pictures(Path(scratch))
