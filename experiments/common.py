"""What the experiments share: their command, and printing and saving what they find."""

import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import matplotlib
import numpy as np
import xarray as xr
from matplotlib import pyplot

import jaxmoea as jm


class Findings:
    """Prints Markdown, and keeps it with the figures in a folder.

    Attributes:
        quick: Whether this is a smoke test, whose numbers mean nothing.
    """

    def __init__(self, folder: Path, quick: bool) -> None:
        self.folder, self.quick = folder, quick
        self._claims: list[list[str]] = []
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "findings.md").write_text("")

    def size(self, full: Any, quick: Any) -> Any:
        """One of two sizes."""
        return quick if self.quick else full

    def sweep(self, problem: Any, algorithm: Any, seeds: int = 20, **options: Any) -> xr.Dataset:
        """`jm.sweep`, in batches that need no padding."""
        seeds = self.size(seeds, 2)
        options["generations"] = self.size(options["generations"], 4)
        return jm.sweep(problem, algorithm, seeds=seeds, batch_size=min(seeds, 10), **options)

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Print a table at once."""
        lines = [header, ["---"] * len(header), *([text(cell) for cell in row] for row in rows)]
        block = "\n".join([f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines)])
        click.echo(block)
        with (self.folder / "findings.md").open("a", encoding="utf-8") as file:
            file.write(f"{block}\n")

    def claim(self, claim: str, measured: str, *checks: Any) -> None:
        """Note one of the paper's claims, which holds if all `checks` do, and in part if some."""
        passed = np.concatenate([np.ravel(check) for check in checks])
        self._claims.append(
            [claim, measured, "yes" if passed.all() else "in part" if passed.any() else "no"]
        )

    def figure(self, name: str, drawn: Any) -> None:
        """Save a figure, or the one that some axes are on, as a small PNG file."""
        figure = np.ravel(drawn)[0].figure
        figure.savefig(self.folder / f"{name}.png", dpi=90, pil_kwargs={"optimize": True})
        pyplot.close(figure)

    def close(self) -> None:
        """Print the claims."""
        if self._claims:
            self.table("Claims", ["The paper says", "Measured", "Holds"], self._claims)
        click.echo(f"\nThe tables and figures are in {self.folder}.")


def experiment(run: Callable[..., None]) -> click.Command:
    """A command that calls `run` with `Findings`."""

    @click.option("--quick", is_flag=True, help="A smoke test at a tiny size.")
    @click.option("--out", type=click.Path(path_type=Path), help="Default: results/NAME.")
    @functools.wraps(run)
    def command(quick: bool, out: Path | None, **options: Any) -> None:
        matplotlib.use("Agg")
        name = Path(run.__code__.co_filename).parent.name
        findings = Findings(out or Path("results", name + "-quick" * quick), quick)
        run(findings, **options)
        findings.close()

    return click.command()(command)


def text(value: Any) -> str:
    """A number to three digits, several joined by commas, or text as it is."""
    if np.ndim(value):
        return ", ".join(map(text, np.ravel(value)))
    value = np.asarray(value).item()
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def subplots(rows: int, columns: int, **options: Any) -> np.ndarray:
    """A grid of axes of a readable size."""
    size = 3.3 * columns, 2.9 * rows
    return pyplot.subplots(
        rows, columns, squeeze=False, figsize=size, layout="constrained", **options
    )[1]


def median_run(data: xr.Dataset, metric: str) -> xr.Dataset:
    """The run of one setting whose `metric` is in the middle."""
    return data.isel(seed=int(np.argsort(data[metric].values)[data.sizes["seed"] // 2]))


def is_recovered(igd: Any, problem: Any) -> Any:
    """Whether an IGD is within 2% of the diagonal of the problem's front."""
    return igd <= 0.02 * np.linalg.norm(np.ptp(problem.pareto_front(), axis=0))
