"""Successive halving (Karnin, Koren and Somekh 2013), and how a budget is shared among races.

Budgets here count trials: one candidate under one seed, on every case.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

_CUT = 3
_LEADERS = 5
# A grid is listed whole if one trial of each setting takes no more than this share of the budget.
_SHARE_FOR_LISTING = 0.6
_LEAST_RACE = 24
_LEAST_CONFIRMING, _MOST_CONFIRMING = 5, 100
LEAST_TRIALS = 2 * _LEAST_CONFIRMING + 4


class Race(NamedTuple):
    """So many candidates start, and after so many trials the best `leaders` are left."""

    candidates: int
    trials: int
    leaders: int


def confirming_seeds(trials: int) -> int:
    """How many seeds the winner and the defaults each get at the end."""
    return min(max(trials // 40, _LEAST_CONFIRMING), _MOST_CONFIRMING)


def can_list(settings: float, trials: int) -> bool:
    return settings <= _SHARE_FOR_LISTING * trials


def sampled_races(dimensions: int, trials: int) -> list[Race]:
    """irace's number of iterations, with a double share for the last, which picks the winner."""
    count = max(min(2 + int(math.log2(dimensions)), trials // _LEAST_RACE - 1), 1)
    share = trials // (count + 1)
    candidates = max(share // _CUT, 2)
    early = Race(candidates, share, min(_LEADERS, max(candidates // _CUT, 1)))
    last = trials - (count - 1) * share
    return [early] * (count - 1) + [Race(max(last // (_CUT + 1), 2), last, 1)]


def rounds_of(race: Race) -> Iterator[tuple[int, int]]:
    """How many candidates each round has, and how many further seeds they get."""
    count, trials = race.candidates, race.trials
    while race.leaders < count <= trials:
        left = max(int(math.log(count / race.leaders, _CUT)), 1)
        seeds = max(trials // (left * count), 1)
        yield count, seeds
        trials -= count * seeds
        count = min(-(-count // _CUT), trials // (left - 1)) if left > 1 else 0


def leaders_of(race: Race, scores_of: Callable[[list[int], int], np.ndarray]) -> list[int]:
    """The numbers of the best candidates, best first.

    `scores_of(candidates, seeds)` runs them on new seeds, and gives the scores for `best_first`.
    """
    alive, scores = np.arange(race.candidates), None
    for count, seeds in rounds_of(race):
        alive = alive[:count]
        new = scores_of(alive.tolist(), seeds)
        scores = new if scores is None else np.concatenate([scores[:count], new], axis=-1)
        order = best_first(scores)
        alive, scores = alive[order], scores[order]
    return alive[: race.leaders].tolist()


def best_first(scores: np.ndarray) -> np.ndarray:
    """The order of scores `(candidates, cases, seeds)`, where higher is better and NaN has failed.

    Values on different cases do not compare, so there ranks decide. On one case the mean does.
    """
    has_failed = ~np.isfinite(scores)
    if scores.shape[1] > 1:
        ranks = stats.rankdata(np.where(has_failed, np.inf, -scores), axis=0)
        return np.argsort(ranks.sum((1, 2)), kind="stable")
    return np.lexsort((-np.where(has_failed, 0, scores).sum((1, 2)), has_failed.sum((1, 2))))
