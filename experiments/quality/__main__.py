"""Print the IGD of each algorithm beside pymoo's, at equal evaluations.

python -m experiments.quality [--quick] [--generations N] [--algorithm NAME]
"""

import functools
from pathlib import Path

import click
import numpy as np

import jaxmoea as jm
from experiments.quality.cases import CASES, POP_SIZE, Case
from experiments.quality.peers import cached_pymoo_front
from experiments.quality.reference import scaled_igd
from jaxmoea import algorithms

FOLDER = Path("results/quality")
TOLERANCE = 1.1
HEADER = (
    "| Algorithm | Problem | Evaluations | jaxmoea: median (worst) | pymoo: median (worst) "
    "| Ratio of medians |\n|---|---|--:|--:|--:|--:|"
)


def scores(case: Case, seeds: int) -> tuple[np.ndarray, np.ndarray]:
    """The IGD of each of our runs, and of each of pymoo's."""
    problem = case.our_problem()
    igd = functools.partial(scaled_igd, problem)
    data = jm.sweep(
        problem,
        getattr(algorithms, case.algorithm)(pop_size=POP_SIZE),
        seeds=seeds,
        generations=case.generations,
        metrics={"igd": igd},
        progress=False,
    )
    if (data.evaluations != case.evaluations).any():
        raise RuntimeError(f"{case.algorithm} did not make {case.evaluations} evaluations.")
    ours = data.igd.where(data.feasible).fillna(np.inf).values
    return ours, np.array([igd(cached_pymoo_front(case, seed, FOLDER)) for seed in range(seeds)])


def row(case: Case, ours: np.ndarray, theirs: np.ndarray) -> str:
    """One line of the table."""
    ratio = np.median(ours) / np.median(theirs)
    cells = [
        case.algorithm,
        case.label,
        f"{case.evaluations:,}",
        *(f"{np.median(igd):.4f} ({igd.max():.4f})" for igd in (ours, theirs)),
        f"{ratio:.2f}" + ("" if ratio <= TOLERANCE else " (over 10% worse)"),
    ]
    return f"| {' | '.join(cells)} |"


@click.command(help=__doc__)
@click.option("--quick", is_flag=True, help="Two cases, two seeds and five generations.")
@click.option("--generations", type=click.IntRange(min=1), help="The same budget for every case.")
@click.option(
    "--algorithm",
    type=click.Choice(sorted({case.algorithm for case in CASES})),
    help="Only this algorithm's cases.",
)
def main(quick: bool, generations: int | None, algorithm: str | None) -> None:
    cases = [case for case in CASES if algorithm in (None, case.algorithm)]
    if quick:
        cases, generations = [cases[0], cases[-1]], generations or 5
    lines = [HEADER]
    click.echo(HEADER)
    for planned in cases:
        case = planned._replace(generations=generations or planned.generations)
        lines.append(row(case, *scores(case, 2 if quick else case.seeds)))
        click.echo(lines[-1])
    (FOLDER / ("quick.md" if quick else "table.md")).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
