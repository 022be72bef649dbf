"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from jaxmoea.core import checks


def wanted(progress: bool | None) -> bool:
    """`progress`, or for None whether a person is likely to be watching."""
    if progress is not None:
        return checks.flag("progress", progress)
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def bar(shown: bool, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """A function to call with each amount of work done."""
    if not shown:
        yield lambda _: None
        return
    # The text bar works in notebooks too, where the widget needs a further package.
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, dynamic_ncols=True) as display:
        yield display.update
