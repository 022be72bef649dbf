"""Points come back under their ids, in any order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.core.problem import Outputs
from jaxmoea.evaluation.cache import EvaluationCache
from jaxmoea.runs.ask_tell import AskTellRun
from jaxmoea.runs.inputs.arguments import RunArguments
from tests.toys import RandomWalk


def with_failures(x):
    return np.where(x[:, :1] == 2, np.nan, np.column_stack([x[:, 0], 5 - x[:, 0] + x[:, 1]]))


# So small a space has repeats and ties, and is used up.
PROBLEM = jm.Problem(with_failures, [0, 0], [5, 3], integer=True, host=True, vectorized=True)


def new_run():
    _, spec = RunArguments(PROBLEM, RandomWalk(), 0, None, None, None).run(None, None)
    return AskTellRun(spec, [EvaluationCache(PROBLEM, 0, spec.dtype)])


def outputs(x):
    return Outputs(with_failures(x), x[:, :0], {})


@settings(max_examples=15)
@given(st.randoms(use_true_random=False))
def test_any_order_and_grouping_gives_the_run_of_minimize(rng):
    run, seen = new_run(), []
    with run.loop.computing():
        while run.generation < 4:
            ids, x = run.ask()
            if len(ids):
                some = rng.sample(range(len(ids)), rng.randint(1, len(ids)))
                run.tell(ids[some], outputs(x[some]))
                seen += ids[some].tolist()
                assert run.evaluations == len(seen) == len(set(seen))
    expected = jm.minimize(PROBLEM, RandomWalk(), 4)
    np.testing.assert_array_equal(run.population().x[0], expected.population.x)
    assert (run.evaluations, run.failures) == (expected.evaluations, expected.failures) == (24, 4)


def test_a_point_is_told_once():
    run = new_run()
    with run.loop.computing():
        ids, x = run.ask()
        run.tell(ids[:1], outputs(x[:1]))
        for wrong in (ids[:2], ids[[1, 1]], ids[1:3] + 8):
            with pytest.raises(ValueError, match="not all out, or not all different"):
                run.tell(wrong, outputs(x[:2]))
        assert run.ask()[0].tolist() == ids[1:].tolist()
