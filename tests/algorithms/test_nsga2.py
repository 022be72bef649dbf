import jaxmoea as jm
from jaxmoea import algorithms, problems


def test_the_tuned_sweep_is_as_good_as_pygmo_on_zdt1(tuned):
    options = {"seeds": 16, "generations": 250, "metrics": ["igd"], "progress": False}
    igd = jm.sweep(problems.ZDT1(n_var=30), algorithms.NSGA2(), **options).igd
    # pygmo's median is 0.0049.
    assert igd.median() < 0.0052 and igd.max() < 0.007
