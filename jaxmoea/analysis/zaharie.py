"""Zaharie's measure of how differential evolution changes a population's variance."""

from typing import Any

import numpy as np


def zaharie_c(F: Any, Cr: Any, pop_size: Any, n_var: Any = None) -> Any:
    """The expected variance of DE/rand/1/bin's trials over that of their population.

        c = 2 F² p + (p² - 2 p) / pop_size + 1

    Below 1 the population contracts; 1 to 1.5 is the usual advice. p is the chance that a
    variable comes from the mutant. Without `n_var` it is `Cr`, as in eq. 1 of Drozdik et al.
    (2014). With `n_var` it also counts the one variable that always does.

    The arguments broadcast, and may be xarray coordinates.
    """
    F, Cr, pop_size, n_var = (
        np.asarray(value) if isinstance(value, list | tuple) else value
        for value in (F, Cr, pop_size, n_var)
    )
    p = Cr if n_var is None else Cr + (1 - Cr) / n_var
    return 2 * F**2 * p + (p**2 - 2 * p) / pop_size + 1
