"""python -m experiments.suites [--quick]: the mean Friedman ranks in each suite."""

from pathlib import Path

import xarray as xr

import jaxmoea as jm
from experiments.common import Findings, experiment
from jaxmoea.sweeps.study.study_file import read_arguments

SUITES = "ZDT", "DTLZ", "WFG", "UF", "MW", "RE"


@experiment
def main(findings: Findings) -> None:
    """Run few.toml and many.toml. Their stores stay in the folder, so this resumes."""
    few, many = (_swept(findings, name) for name in ("few", "many"))
    groups = {s: [name for name in few.problem.values if name.startswith(s)] for s in SUITES}
    columns = {suite: few.sel(problem=names) for suite, names in groups.items() if names}
    columns |= {"All these": few, "4 and 5 objectives": many}
    ranks = {name: jm.analysis.friedman(data, "hv") for name, data in columns.items()}
    by_name = [own.mean_rank.to_series().map("{:.1f}".format) for own in ranks.values()]
    order = ranks["All these"].mean_rank.to_series().sort_values().index
    rows = [[name, *(own.get(name, "") for own in by_name)] for name in order]
    rows.append(
        ["Critical difference", *(f"{own.critical_difference:.1f}" for own in ranks.values())]
    )
    findings.table("Mean ranks by median hypervolume", ["Algorithm", *ranks], rows)


def _swept(findings: Findings, name: str) -> xr.Dataset:
    study = read_arguments(Path(__file__).with_name(f"{name}.toml"))
    if findings.quick:
        study |= {"max_evaluations": 200, "problem": dict(list(study["problem"].items())[:2])}
    return jm.sweep(**study, out=findings.folder / name)


if __name__ == "__main__":
    main()
