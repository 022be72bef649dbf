"""Problems of one size share a steady-state loop, and each still gets its own results."""

import pytest
import xarray as xr

import jaxmoea as jm
from jaxmoea import algorithms, problems
from jaxmoea.sweeps.execution import plan, work
from jaxmoea.sweeps.execution.job import Job
from jaxmoea.sweeps.study.study import Study
from tests.toys import Tilted

# Other bounds, with constraints and without, another size, and two that cannot share.
MIXED = {
    "ZDT1": problems.ZDT1(n_var=6),
    "longer": problems.ZDT1(n_var=7),
    "ZDT4": problems.ZDT4(n_var=6),
    "turned": problems.Rotated(problems.ZDT2(n_var=6), 30),
    "OSY": problems.OSY(),
    "own": Tilted(),
}


def rounds_of(named, algorithm):
    """The key of each problem's rounds. Nothing is compiled."""
    job = Job(Study(named, algorithm, generations=3, seeds=4))
    batches = (work.unstarted_batch(job.study, job.record, n)[1] for n in range(len(named)))
    keys = [p.key for batch in batches for p in batch.programs()[1].pieces if p.name == "rounds"]
    return dict(zip(named, keys, strict=True))


@pytest.mark.parametrize("name", ["DEMO", "MOEAD"])
def test_problems_of_one_size_share_their_rounds(name):
    keys = rounds_of(MIXED, getattr(algorithms, name)(pop_size=8))
    assert keys["ZDT1"] == keys["ZDT4"] == keys["OSY"] and len(set(keys.values())) == 4


def test_a_longer_table_keeps_the_rounds_of_its_full_groups():
    wfg = {f"WFG{i}": getattr(problems, f"WFG{i}")(n_var=6) for i in range(1, 8)}
    six = rounds_of(dict(list(wfg.items())[:6]), algorithms.DEMO(pop_size=8))
    seven = rounds_of(wfg, algorithms.DEMO(pop_size=8))
    assert len(set(six.values())) == len(set(seven.values())) == 2
    assert six["WFG5"] == seven["WFG1"] and seven["WFG6"] == seven["WFG7"] != six["WFG6"]


@pytest.mark.parametrize(
    "algorithm", [algorithms.DEMO(pop_size=8), algorithms.MOEAD(pop_size=8, neighbours=3)]
)
def test_each_gets_the_results_that_it_gets_alone(monkeypatch, algorithm):
    named = {name: MIXED[name] for name in ("ZDT1", "ZDT4", "OSY")}

    def swept():
        kept = {"metrics": [], "keep": ["front", "solutions"]}
        return jm.sweep(named, algorithm, generations=6, seeds=4, **kept)

    shared = swept()
    monkeypatch.setattr(plan, "_MOST_SIBLINGS", 1)
    xr.testing.assert_allclose(shared, swept())
