"""Auto on the held-out problems, beside the peers and beside our other algorithms."""

import functools
import json
import warnings
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from scipy.stats import rankdata

import jaxmoea as jm
from experiments.auto import peers
from experiments.auto.held_out import held_out
from experiments.common import Findings

KEPT = Path(__file__).with_name("peers.json")
SEEDS, PEER_SEEDS, MARGIN = 11, 5, 0.01
OUR_OWN = (
    *("NSGA2", "SPEA2", "SMSEMOA", "AGEMOEA", "CCMO", "NSGA3", "RVEA", "MOEAD"),
    *("GDE3", "DEMO", "RankedDE", "MOCMAES", "MEAGTM", "RMMEDA"),
)
# These take hours with more calls of a host function.
MOST_CALLS = {"ParEGO": 1000, "DEMO": 10_000, "MOEAD": 10_000}


def keep_peers(findings: Findings) -> None:
    """Run the peers, and keep their hypervolumes with the box of all their best points."""
    lines = []
    for name, problem in held_out().items():
        runs = {
            peer: [
                peers.peer_fronts(name, problem, peer, seed, findings.folder / "peers")
                for seed in range(PEER_SEEDS)
            ]
            for peer in (*peers.PYMOO, "TPE")
        }
        fronts = [front for own in runs.values() for run in own for front in run.values()]
        best = peers.front_of(np.concatenate(fronts))
        kept: dict[str, Any] = {"box": [best.min(0).tolist(), best.max(0).tolist()]}
        for peer, own in runs.items():
            kept[peer] = {n: [round(volume(kept["box"], r[n]), 6) for r in own] for n in own[0]}
        lines.append(f"{json.dumps(name)}: {json.dumps(kept)}")
    KEPT.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def beside_peers(findings: Findings) -> None:
    kept, rows, ratios = json.loads(KEPT.read_text()), [], []
    for name in _names(findings):
        rows.append([name])
        for calls in _budgets(findings):
            theirs = {
                peer: np.median(own[str(calls)])
                for peer, own in kept[name].items()
                if peer != "box" and str(calls) in own
            }
            best = max(theirs, key=theirs.__getitem__)
            ours = _median(findings.quick, name, "Auto", calls)
            ratios.append(ours / theirs[best] if theirs[best] else np.inf if ours else 1)
            rows[-1].append(f"{ours:.3f} / {theirs[best]:.3f} {best if theirs[best] else ''}")
        print(*rows[-1], sep=" | ", flush=True)
    header = [f"{calls:,} calls" for calls in _budgets(findings)]
    findings.table("Median hypervolume of Auto, and of the best peer", ["Problem", *header], rows)
    cells = np.reshape(ratios, (len(rows), -1))
    counts = {
        "Ahead by 1%": cells > 1 + MARGIN,
        "Level": abs(cells - 1) <= MARGIN,
        "Behind by 1%": cells < 1 - MARGIN,
    }
    rows = [[label, *own.sum(0), f"{own.mean():.0%}"] for label, own in counts.items()]
    findings.table("Problems", ["Auto is", *header, "All cells"], rows)


def among_our_own(findings: Findings) -> None:
    for calls in _budgets(findings):
        field = ["Auto", "ParEGO", *findings.size(OUR_OWN, OUR_OWN[:1])]
        field = [name for name in field if calls <= MOST_CALLS.get(name, calls)]
        medians = [
            [_median(findings.quick, name, algorithm, calls) for algorithm in field]
            for name in _names(findings)
        ]
        ranks = rankdata(-np.array(medians), axis=1).mean(0)
        rows = sorted(zip(field, ranks, strict=True), key=lambda row: row[1])
        findings.table(f"Friedman ranks at {calls:,} calls", ["Algorithm", "Mean rank"], rows)


def volume(box: Any, f: np.ndarray) -> float:
    """With the `box` scaled to the unit cube, up to 1.1 in each objective."""
    ideal, nadir = np.array(box)
    return moocore.hypervolume((f - ideal) / (nadir - ideal), ref=1.1) if len(f) else 0.0


@functools.cache
def _median(is_quick: bool, name: str, algorithm: str, calls: int) -> float:
    sizes = {"pop_size": peers.POPULATIONS[calls][0]} if algorithm in OUR_OWN else {}
    metric = functools.partial(volume, json.loads(KEPT.read_text())[name]["box"])
    is_slow = (algorithm, calls) == ("ParEGO", MOST_CALLS["ParEGO"])
    seeds = 2 if is_quick else PEER_SEEDS if is_slow else SEEDS
    # Models gain nothing from a batch on a CPU.
    has_models = algorithm not in OUR_OWN and calls < peers.BUDGETS[-1]
    # A run that finds nothing feasible has no hypervolume, which counts as 0.
    with warnings.catch_warnings(action="ignore"):
        data = jm.sweep(
            held_out()[name],
            getattr(jm.algorithms, algorithm)(**sizes),
            max_evaluations=calls,
            seeds=seeds,
            batch_size=1 if has_models else seeds,
            metrics={"volume": metric},
            archive=jm.archives.Unbounded(),
            progress=False,
        )
    return float(data.volume.where(data.feasible).fillna(0).median())


def _names(findings: Findings) -> list[str]:
    return findings.size(list(held_out()), ["Kursawe"])


def _budgets(findings: Findings) -> tuple[int, ...]:
    return findings.size(peers.BUDGETS, peers.BUDGETS[:1])
