"""Draw the guides' pictures and write the first one's notebook: python docs/refresh.py"""

import contextlib
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

GUIDES = Path(__file__).resolve().parent / "guides"
COURSE = GUIDES / "first-course.md"
CODE = re.compile(r"```(python|sh)\n((?s:.*?))```\n(?:\s*!\[.*\]\(pictures/(.*)\))?")


def notebook_of(page):
    """Its cells draw their own pictures, so those of the page are left out."""
    text = re.sub(r"(!\[.*|This page is also a .*\n.*)\n\n", "", page.read_text("utf-8"))
    cells = []
    for k, part in enumerate(re.split(r"```python\n((?s:.*?))```\n", text)):
        kind = {"cell_type": "code", "execution_count": None, "outputs": []}
        kind = kind if k % 2 else {"cell_type": "markdown"}
        if source := part.strip().splitlines(keepends=True):
            cells.append({**kind, "id": f"cell-{k}", "metadata": {}, "source": source})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


def draw(page):
    import matplotlib.pyplot as plt

    names, text = {}, page.read_text("utf-8")
    for language, block, picture in CODE.findall(text):
        if language == "python":
            exec(block, names)  # noqa: S102
            if picture:
                plt.gcf().savefig(picture, dpi=150)
        for line in re.findall(r"^kermack (.*)", block.replace("\\\n", " "), re.MULTILINE):
            subprocess.run([sys.executable, "-m", "kermack", *shlex.split(line)], check=True)
    for picture in re.findall(r"\]\(pictures/(.*)\)", text):
        store(picture)


def store(picture):
    """With a palette, which makes it a third of the size."""
    from PIL import Image

    Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        GUIDES / "pictures" / picture, optimize=True
    )


if __name__ == "__main__":
    content = json.dumps(notebook_of(COURSE), indent=1, ensure_ascii=False)
    COURSE.with_suffix(".ipynb").write_text(content + "\n", "utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(GUIDES.parents[1] / "examples", "examples")
        for guide in sorted(GUIDES.glob("*.md")):
            draw(guide)
