import jax
import numpy as np

from jaxmoea import algorithms, problems
from jaxmoea.core import steps
from jaxmoea.core.component import repeated
from jaxmoea.driver.batch import BatchSpec
from jaxmoea.driver.device_loop import DeviceLoop
from jaxmoea.operators import differential
from tests.pareto import twins


def algorithm_1(problem, F, x, donor_words, from_mutant):
    """One generation of Drozdik et al.'s Algorithm 1, line by line, with the given draws."""
    size, inner, matrix = len(x), problem.problem, problem.matrix

    def objectives(point):
        return np.asarray(inner.evaluate(np.clip(matrix @ point, inner.lower, inner.upper)).f)

    members = list(x)
    for target in range(size):
        r1, r2, r3 = differential.donors(donor_words[target], target, len(members))
        mutant = members[r1] + F * (members[r2] - members[r3])
        trial = np.where(from_mutant[target], mutant, members[target])
        trial = matrix.T @ np.clip(matrix @ trial, inner.lower, inner.upper)
        if twins.dominates(objectives(trial), objectives(members[target])):
            members[target] = trial
        elif not twins.dominates(objectives(members[target]), objectives(trial)):
            members.append(trial)
    f = np.array([objectives(member) for member in members])
    rank = twins.ranks(f, np.zeros(len(f)))
    cut = np.sort(rank)[size - 1]
    last, excess = list(np.flatnonzero(rank == cut)), (rank <= cut).sum() - size
    kept = list(np.flatnonzero(rank < cut))
    outcomes = twins.prunings(f, last, excess, "nearest")
    return [np.array(members)[sorted(kept + list(outcome))] for outcome in outcomes]


def test_a_batch_follows_algorithm_1_to_the_letter(float64, tuned):
    problem = problems.Rotated(problems.WFG7(n_var=5, n_obj=2, k=1), angle=25)
    algorithm = algorithms.DEMO(pop_size=10, F=0.7, Cr=0.4)
    batch = DeviceLoop(
        BatchSpec(*repeated((problem, algorithm), 2), [0, 1], 9, np.dtype("float64"))
    )
    batch.start()
    begin = jax.jit(steps.begin)
    for _ in range(9):
        pool = begin(problem, algorithm, jax.tree.map(lambda leaf: leaf[1], batch.run)).state
        x, words, mask = map(np.asarray, (pool.targets.x, pool.donor_words, pool.from_mutant))
        allowed = algorithm_1(problem, 0.7, x, words, mask)
        batch.advance(1)
        assert any(np.allclose(batch.population().x[1], x, atol=1e-12) for x in allowed)
    assert batch.evaluations.tolist() == [100, 100]


def test_tuned_runs_do_not_depend_on_their_place_or_on_chunks(tuned):
    problem = problems.Rotated(problems.WFG9(n_var=10, n_obj=2, k=1), angle=40)
    seeds = np.arange(11)  # Not a multiple of any SIMD width, so some runs are in a remainder.

    def final(seeds, chunks):
        components = repeated(problem, 11), repeated(algorithms.DEMO(pop_size=12), 11)
        batch = DeviceLoop(BatchSpec(*components, seeds, 20, np.dtype("float32")))
        batch.start()
        for generations in chunks:
            batch.advance(generations)
        return batch.population().x

    np.testing.assert_array_equal(final(seeds, [20]), final(seeds[::-1], [7, 13])[::-1])
