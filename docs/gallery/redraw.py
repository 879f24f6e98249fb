"""Runs the command of each page here, and keeps its picture: python docs/gallery/redraw.py [NAME …]"""

import contextlib
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from hgsolve.cli import main

HERE = Path(__file__).resolve().parent


def commands(name: str) -> list[list[str]]:
    """The arguments of each call of hgsolve on a page, for any working directory."""
    line = re.findall(r"```sh\n(.*)\n```", (HERE / f"{name}.md").read_text("utf-8"))[0]
    calls = [shlex.split(call)[1:] for call in line.split(" && ")]
    return [
        [str(HERE.parents[1] / word) if word.endswith(".yaml") else word for word in call] for call in calls
    ]


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in HERE.glob("*.md")):
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            if any(main(call) for call in commands(name)):
                sys.exit(f"the command of {name}.md failed")
            shutil.copy(f"{name}.png", HERE)
