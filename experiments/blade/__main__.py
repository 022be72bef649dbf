"""python -m experiments.blade"""

import click
import numpy as np

import jaxmoea as jm
from experiments.blade import section
from experiments.common import Findings, experiment, subplots, text
from jaxmoea import algorithms, plot, weighting


@experiment
def main(found: Findings) -> None:
    """Optimise an airfoil with (2,16)-CMA and DWA. NeuralFoil stands in for the paper's CFD."""
    click.echo("NeuralFoil stands in for the paper's CFD, so this is not the paper's blade.")
    problem, start, step = section.problem(), section.naca_2412(), 0.001 / (2 * section.REACH)
    strategy = algorithms.WeightedCMA(
        parents=2,
        offspring=16,
        sigma=step,
        sigma_min=step / 5,
        schedule=weighting.DWA(period=200),
        normalize=True,
    )
    results = [
        jm.minimize(
            problem, strategy, found.size(400, 5), seed=seed, initial=[start, start], progress=False
        )
        for seed in range(found.size(20, 2))
    ]
    sizes = np.array([len(result.f) for result in results])
    best = np.array([result.f.min(0) for result in results])
    first = problem.evaluate(start).f
    found.table(
        "Median (worst) over the seeds",
        ["", "Drag coefficient", "Deviation from the target lift"],
        [
            ["NACA 2412", *first],
            ["Best of each front", *(f"{text(np.median(b))} ({text(b.max())})" for b in best.T)],
        ],
    )
    found.claim(
        "One run gives a set of trade-offs for a 52-variable blade",
        f"With NeuralFoil in place of CFD: {sizes.min()} to {sizes.max()} feasible points a run",
        [result.feasible for result in results] & (sizes >= 10),
    )
    shown = results[np.argsort(sizes)[len(sizes) // 2]]
    front, surfaces, shapes = subplots(1, 3)[0]
    plot.front(shown, ax=front).set_title("One run (NeuralFoil, not CFD)")
    plot.attainment(results, ax=surfaces).set_title("All seeds")
    for name, x in (
        ("NACA 2412", start),
        ("least drag", shown.x[0]),
        ("nearest lift", shown.x[-1]),
    ):
        shapes.plot(*section.outline(x)[0].T, lw=1, label=name)
    shapes.set(ylim=(-0.15, 0.35), title="Sections", xlabel="x / chord", ylabel="y / chord")
    shapes.legend(fontsize=8)
    for ax in (front, surfaces):
        ax.locator_params(nbins=4)
    found.figure("fig30-blade", front)


if __name__ == "__main__":
    main()
