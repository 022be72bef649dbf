"""The manual's Python examples. `<!-- not run: reason -->` before a block opts out."""

import contextlib
import re
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: [^>]+-->\n)?^```python\n(.*?)^```", re.M | re.S)
IMAGE = re.compile(r"\]\(((?:docs/)?figures/example-[\w-]+\.png)\)")


class Example(NamedTuple):
    """A block of code, and the images `example-*.png` between it and the next block."""

    code: str
    images: list[Path]


def examples(page: Path) -> list[Example]:
    """Each block to run, padded so that a traceback gives the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    blocks = [match for match in BLOCK.finditer(text) if not match[1]]
    ends = [*(block.start() for block in blocks), len(text)][1:]
    return [
        Example(
            "\n" * text.count("\n", 0, block.start(2)) + block[2],
            [page.parent / target for target in IMAGE.findall(text, block.end(), end)],
        )
        for block, end in zip(blocks, ends, strict=True)
    ]


def run_examples(page: Path, folder: str | Path) -> list[tuple[Path, Figure]]:
    """Run a page's blocks in `folder`, as one script. Give each image that it shows its figure.

    Raises:
        ValueError: If a block is followed by images, but not by one for each figure that it draws.
    """
    matplotlib.use("Agg")
    pyplot.close("all")
    shown: list[tuple[Path, Figure]] = []
    with contextlib.chdir(folder), _module("example") as module:
        for code, images in examples(page):
            exec(compile(code, str(page), "exec"), vars(module))
            drawn = [pyplot.figure(number) for number in pyplot.get_fignums()]
            pyplot.close("all")
            if images and len(images) != len(drawn):
                raise ValueError(
                    f"{page.name} shows {', '.join(image.name for image in images)} after a block "
                    f"that draws {len(drawn)} figures. Show each of them, in the same order."
                )
            shown += zip(images, drawn, strict=False)
    return shown


@contextlib.contextmanager
def _module(name: str) -> Iterator[types.ModuleType]:
    """A dataclass, and so a component, needs its module to be in `sys.modules`."""
    sys.modules[name] = module = types.ModuleType(name)
    try:
        yield module
    finally:
        del sys.modules[name]
