"""How the population moves under each schedule (sections II, III.C, IV.A and IV.D)."""

import jax
import numpy as np

import jaxmoea as jm
from experiments.common import Findings, is_recovered, median_run, subplots, text
from experiments.edwa.settings import FUNCTIONS, GENERATIONS, archived, strategy
from experiments.jin2001.figures import draw_front, save
from jaxmoea import analysis, problems, weighting


def schedules(found: Findings) -> None:
    shapes = {shape: weighting.DWA(shape=shape) for shape in ("sine", "triangle", "sawtooth")}
    axes = subplots(1, 4)
    for ax, (name, schedule) in zip(
        axes[0], (shapes | {"BWA": weighting.BWA()}).items(), strict=True
    ):
        ax.plot(schedule.at(np.arange(201.0), jax.random.key(0), 1, 2)[:, 0])  # type: ignore[arg-type]
        ax.set(title=name, xlabel="generation", ylabel="w1")
    found.figure("fig01-02-schedules", axes)


def traces(found: Findings) -> None:
    axes, between = subplots(2, 2), {}
    for (over_time, in_space), name in zip(axes, ("F1", "F3"), strict=True):
        problem, length = FUNCTIONS[name], found.size(100, 12)
        runs = [
            analysis.population_trace(
                jm.minimize(problem, strategy(problem), length, seed=seed, every=1)
            )
            for seed in range(found.size(20, 2))
        ]
        share = np.array(runs)[:, 10:, 0] / problem.pareto_front()[:, 0].max()
        between[name] = np.median(((share > 0.1) & (share < 0.9)).mean(1))
        over_time.plot(runs[0], label=["mean f0", "mean f1"])
        over_time.set(title=f"{name} over time", xlabel="generation")
        path = runs[0].values[3:]
        draw_front(
            in_space, path, problem, f"{name} from generation 3", "mean of the parents", "C2"
        )
        in_space.plot(*path.T, lw=0.6, color="C2")
    save(found, "fig07-08-traces", axes)
    found.claim(
        "The population rolls along a convex front (F1), but waits at a concave one's ends (F3)",
        f"It is between the ends in {between['F1']:.0%} and {between['F3']:.0%} of the generations",
        between["F1"] > 0.4,
        between["F3"] < 0.2,
    )


def stability(found: Findings) -> None:
    axes = subplots(1, 3)
    for ax, name in zip(axes[0], ("F1", "F2", "F4"), strict=True):
        front = FUNCTIONS[name].pareto_front(300)
        weights = analysis.stable_weights(front).mean(1)
        ax.plot(*front.T, color="0.7", zorder=0, label="true front")
        dots = ax.scatter(*front.T, c=weights, s=14, vmin=0, vmax=1, label="stable point")
        if name == "F2":
            ax.annotate(
                "dividing point",
                front[analysis.dividing_point(front).index],
                (0.1, 0.3),
                arrowprops={"arrowstyle": "->"},
            )
        ax.set(title=f"Stable points of {name}", xlabel="f0", ylabel="f1")
    ax.figure.colorbar(dots, ax=axes, label="w1")
    save(found, "fig09-10-stability", axes)


def fixed_weights(found: Findings) -> None:
    problem = FUNCTIONS["F2"]
    data = found.sweep(
        problem,
        strategy(problem, schedule=weighting.Fixed()),
        grid={"weights": [[w, 1 - w] for w in (0.1, 0.3, 0.5, 0.7, 0.9)]},
        generations=GENERATIONS,
        metrics={"inside": lambda f: np.minimum(f[:, 0], 1 - f[:, 0]).max()},
        archive=False,
    )
    found.claim(
        "On a concave front (F2), fixed weights leave the population at one end",
        f"Over 5 weights, no member is further than {text(data.inside.max())} from an end in f1",
        data.inside < 0.05,
    )


def bang_bang(found: Findings, archive: str) -> None:
    cases = {
        "F2, concave": FUNCTIONS["F2"],
        "F3, concave": FUNCTIONS["F3"],
        "F1, convex": FUNCTIONS["F1"],
        "F1 at n = 10, convex": problems.Schaffer(n_var=10),
        "ZDT1 at n = 10, convex": problems.ZDT1(n_var=10),
    }
    cases = found.size(cases, {"F2, concave": FUNCTIONS["F2"]})
    axes, rows, recovered, worse = subplots(2, len(cases)), [], [], []
    for column, (name, problem) in zip(axes.T, cases.items(), strict=True):
        grid = {"schedule": [weighting.DWA(), weighting.BWA()]}
        data = archived(found, archive, problem, strategy(problem), grid=grid)
        medians = data.igd.median("seed").values
        rows.append([name, *medians])
        recovered.append(is_recovered(medians, problem))
        worse.append(analysis.compare(data, "igd", "schedule", "DWA").outcome.item() == -1)
        for ax, schedule in zip(column, ("DWA", "BWA"), strict=True):
            run = median_run(data.sel(schedule=schedule), "igd")
            draw_front(ax, run.front, problem, f"{schedule}: {name}", f"archive ({archive})")
    save(found, f"fig24-bang-bang-{archive}", axes)
    found.table(f"Median IGD ({archive})", ["", "DWA", "BWA"], rows)
    found.claim(
        f"DWA and BWA both recover the concave fronts of F2 and F3 ({archive})",
        f"IGD of DWA and BWA: {'; '.join(text(row[1:]) for row in rows[:2])}",
        recovered[:2],
    )
    found.claim(
        f"BWA leaves the convex fronts of F1, and of F1 and ZDT1 at n = 10 ({archive})",
        f"BWA's IGD over DWA's: {text([row[2] / row[1] for row in rows[2:]])}. "
        f"Significantly worse: {text(np.where(worse[2:], 'yes', 'no'))}",
        worse[2:],
    )


def step_floor(found: Findings, archive: str) -> None:
    problem = FUNCTIONS["F3"]
    grid = {"schedule": [weighting.DWA(), weighting.BWA()], "sigma_min": [0.0, 0.001 / 4]}
    data = archived(found, archive, problem, strategy(problem), grid=grid)
    dwa, bwa = map(text, data.igd.median("seed"))
    found.claim(
        f"On the concave front of F3 the step needs a floor ({archive})",
        f"IGD without and with one: {dwa} under DWA, {bwa} under BWA",
        analysis.compare(data, "igd", "sigma_min", 0.0).outcome == 1,
    )
