"""Variation for the columns that take whole numbers, with or without an order.

Each function leaves the real columns as it finds them.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.problem import BaseProblem, Kinds
from jaxmoea.kernels import draws

# The index of the polynomial step by which a repeated child moves.
_ETA = 20
# How often a child that repeats a point is moved on.
_ATTEMPTS = 2


def inherited(
    key: Array, kinds: Kinds, child: Array, own: Array, other: Array, share: Array
) -> Array:
    """`child`, but an unordered value is `other` with the chance `share`, and else `own`."""
    takes_other = _uniform(key, child.shape) < share
    return jnp.where(kinds.unordered, jnp.where(takes_other, other, own), child)


def stepped(key: Array, problem: BaseProblem, x: Array, step: Array) -> Array:
    """`x + step`, where a discrete value changes whenever its step is not 0.

    An integer moves by at least 1, and away from a bound that it lies on. An unordered value
    becomes any other, so a bit flips.
    """
    kinds, (lower, upper) = _kinds(problem), _bounds(problem)
    whole = jnp.clip(jnp.round(x), lower, upper)
    length = jnp.maximum(jnp.round(abs(step)), 1)
    rises = (whole == lower) | ((step > 0) & (whole < upper))
    count = upper - lower + 1
    offset = 1 + jnp.floor(_uniform(key, x.shape) * (count - 1))
    moved = jnp.where(
        kinds.unordered,
        lower + (whole - lower + offset) % count,
        whole + jnp.where(rises, length, -length),
    )
    return jnp.where(kinds.discrete, jnp.where(step == 0, whole, moved), x + step)


def without_repeats(key: Array, problem: BaseProblem, children: Array, members: Array) -> Array:
    """`children`, with one variable mutated in each that equals a member or an earlier child."""
    lower, upper = _bounds(problem)
    known, earlier = _fingerprints(members), np.tri(len(children), k=-1, dtype=bool)
    for attempt in jax.random.split(key, _ATTEMPTS):
        place_key, length_key, step_key = jax.random.split(attempt, 3)
        children = problem.project(children)
        own = _fingerprints(children)
        repeats = (own[:, None] == known).any(1) | ((own[:, None] == own) & earlier).any(1)
        chosen = repeats[:, None] & _one_place(place_key, problem, children)
        word = draws.words(length_key, len(children), 1)
        length = (1 - draws.fraction(word) ** (1 / (_ETA + 1))) * (upper - lower)
        step = jnp.where(chosen, jnp.where(draws.coin(word, 0), length, -length), 0)
        children = stepped(step_key, problem, children, step)
    return children


def differential_trials(
    key: Array,
    problem: BaseProblem,
    trials: Array,
    targets: Array,
    donors: list[Array],
    mask: Array,
) -> Array:
    """The `trials` of differential evolution, mended where a difference has no meaning.

    Where `mask` holds, an unordered value is the base's, or as often the second donor's if the last
    two differ. Differences alone cannot bring back a lost value, so discrete ones also mutate.
    """
    pick_key, round_key, place_key, step_key = jax.random.split(key, 4)
    kinds, (base, plus, minus) = _kinds(problem), donors
    own = jnp.where(mask, base, targets)
    trials = inherited(pick_key, kinds, trials, own, plus, 0.5 * (mask & (plus != minus)))
    # Half steps would always round the same way.
    trials = jnp.where(
        kinds.discrete,
        jnp.floor(trials + _uniform(round_key, trials.shape) * (trials % 1 > 0)),
        trials,
    )
    word = draws.words(place_key, *trials.shape)
    mutates = kinds.discrete & (draws.fraction(word) < 0.5 / trials.shape[1])
    step = jnp.where(mutates, jnp.where(draws.coin(word, 0), 1.0, -1.0), 0)
    return stepped(step_key, problem, trials, step.astype(trials.dtype))


def refuse_unordered(algorithm: object, problem: BaseProblem) -> None:
    """For an algorithm whose steps or models need an order on every variable."""
    kinds = problem.variable_kinds
    if kinds is not None and kinds.unordered.any():
        raise ValueError(
            f"{type(algorithm).__name__} cannot search "
            f"{problem.variable_labels[kinds.unordered.argmax()]!r}, as a Binary or a Choice has "
            "no order to step along. Use NSGA2, or another genetic or differential algorithm."
        )


def _one_place(key: Array, problem: BaseProblem, x: Array) -> Array:
    """The mask of one variable in each row. A bit that is set is as likely as one that is not.

    Flips at even odds would all but never thin out a sparse set (Jansen and Sudholt 2010).
    """
    ranges = problem.upper - problem.lower
    is_bit = _kinds(problem).discrete & (ranges == 1)
    is_set = is_bit & (x > _bounds(problem)[0])
    ones = is_set.sum(1, keepdims=True)
    alike = jnp.maximum(jnp.where(is_set, ones, is_bit.sum() - ones), 1)
    weights = jnp.where(is_bit, is_bit.sum() / (2 * alike), ranges > 0)
    ends = jnp.cumsum(weights, axis=1)
    place = (ends < _uniform(key, (len(x), 1)) * ends[:, -1:]).sum(1, keepdims=True)
    return place == jnp.arange(x.shape[1])


def _kinds(problem: BaseProblem) -> Kinds:
    assert problem.variable_kinds is not None
    return problem.variable_kinds


def _bounds(problem: BaseProblem) -> tuple[Array, Array]:
    return jnp.asarray(problem.lower, float), jnp.asarray(problem.upper, float)


def _uniform(key: Array, shape: tuple[int, ...]) -> Array:
    return draws.fraction(draws.words(key, *shape))


def _fingerprints(x: Array) -> Array:
    """A word for each row. The rare clash only costs a child one more mutation."""
    words = jax.lax.bitcast_convert_type(x, jnp.uint32).reshape(len(x), -1)
    salt = np.random.default_rng(0).integers(2**32, size=words.shape[1], dtype=np.uint32)
    mixed = (words ^ words >> 16 ^ salt) * np.uint32(0x9E3779B1)
    return ((mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B)).sum(1, dtype=jnp.uint32)
