"""Draw the manual's pictures: `python docs/draw_pictures.py [PAGE.md ...]`, by default for every page.

The comment above a picture is the plot that it shows. It is evaluated after the page's examples have run, among
their names and files:

    <!-- Drawn by fit.plot("probability") -->
    ![What the picture shows](../pictures/life.png)
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

from PIL import Image

import relplan

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from support.manual import run_examples  # noqa: E402

PICTURE = re.compile(r"^<!-- Drawn by (.+) -->\n!\[[^]]+\]\((.+)\)$", re.MULTILINE)
DOTS_PER_INCH, COLOURS = 110, 256  # keep a picture under about 30 kB


def draw(page):
    if not (pictures := PICTURE.findall(page.read_text("utf-8"))):
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        names = run_examples(page) | {"relplan": relplan}
        for plot, target in pictures:
            save(eval(plot, names).figure, (page.parent / target).resolve())


def save(figure, path):
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=DOTS_PER_INCH)
    few_colours = Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    few_colours.save(path, optimize=True)
    print(f"{path.relative_to(DOCS)}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        draw(page)
