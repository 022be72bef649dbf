"""python -m experiments.drozdik2014 [STORE]"""

from pathlib import Path

import click

import jaxmoea as jm
from experiments.common import Findings, experiment
from experiments.drozdik2014 import claims, figures

COMMAND = "jaxmoea sweep experiments/drozdik2014/full.toml --out"


@experiment
@click.argument("store", type=click.Path(path_type=Path), default="results/full")
def main(found: Findings, store: Path) -> None:
    """Draw Figures 2 to 9 and test each claim, from the store of the full study."""
    data = jm.load(store)[["rhv", "done"]].compute() if store.exists() else None
    if data is None or not (found.quick or data.done.all()):
        raise click.ClickException(f"The study is not finished. Run: {COMMAND} {store}")
    figures.draw(found, data)
    claims.check(found, data)


if __name__ == "__main__":
    main()
