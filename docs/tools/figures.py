"""python -m docs.tools.figures [PAGE ...]: remake the images that follow the manual's examples."""

import io
import tempfile
from pathlib import Path

import click
from matplotlib.figure import Figure
from PIL import Image

from docs.tools.examples import PAGES, ROOT, examples, run_examples


@click.command()
@click.argument("pages", nargs=-1, type=click.Path(exists=True, resolve_path=True, path_type=Path))
def main(pages: tuple[Path, ...]) -> None:
    """Run the examples of these pages, or of all that show a figure, and save what they draw."""
    for page in pages or PAGES:
        if any(example.images for example in examples(page)):
            with tempfile.TemporaryDirectory() as folder:
                for path, figure in run_examples(page, folder):
                    _save_small(figure, path)
                    print(f"Wrote {path.relative_to(ROOT)}")


def _save_small(figure: Figure, path: Path) -> None:
    """A palette of 256 colours takes about a third of the bytes."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=90)
    with Image.open(full) as image:
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    main()
