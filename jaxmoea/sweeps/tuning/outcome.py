"""What a tuning hands back."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from jaxmoea.core.algorithm import Algorithm

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """An estimate, and the ends of its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tuned:
    """The best setting, and how it did against the defaults on seeds that played no part in it.

    Attributes:
        best: Its value for each key of the grid that applies to it, or that value's name.
        algorithm: The component with those values.
        defaults: The component that it was confirmed against.
        metric: The metric's name.
        confirmation: The fresh runs, as a sweep of the algorithms "defaults" and "tuned".
        trials: A row for each candidate in each round, with its place there, and on a single
            case its mean. The winner's are biased, as it was chosen for them.
        runs: How many runs it took in all.
    """

    best: dict[str, Any]
    algorithm: Algorithm
    defaults: Algorithm
    metric: str
    confirmation: xr.Dataset
    trials: pd.DataFrame
    runs: int

    @property
    def estimate(self) -> pd.DataFrame:
        """For each case the fresh means, and the `gain`, which is positive where tuning has helped.

        The winner's mean and the gain have 95% intervals by Student's t. Runs without a value are
        left out, and counted as `failed`.
        """
        values = self.confirmation[self.metric]
        defaults, tuned = (values.sel(algorithm=name, drop=True) for name in ("defaults", "tuned"))
        columns = {"defaults": defaults.mean("seed")}
        for name, own in (("tuned", tuned), ("gain", self._sign * (tuned - defaults))):
            names = name, f"{name}_low", f"{name}_high"
            columns |= zip(names, _mean_with_interval(own), strict=True)
        table = xr.Dataset(columns | {"failed": values.isnull().sum(["algorithm", "seed"])})
        return (table if table.dims else table.expand_dims(metric=[self.metric])).to_dataframe()

    @property
    def wins(self) -> Interval:
        """The share of the fresh runs, on all cases, in which it beats the defaults. A tie is half.

        The interval is Wilson's. Runs that share a seed start alike, so several cases count for as
        many samples as the scatter between the seeds bears out (Korn and Graubard 1998).
        """
        scores = (self._sign * self.confirmation[self.metric]).fillna(-np.inf)
        defaults, tuned = (scores.sel(algorithm=name) for name in ("defaults", "tuned"))
        won = ((tuned > defaults) + 0.5 * (tuned == defaults)).transpose("seed", ...).values
        share, seeds, tail = float(won.mean()), len(won), (1 - CONFIDENCE) / 2
        weight = stats.norm.isf(tail) ** 2 / seeds
        if won.size > seeds and 0 < share < 1:
            variance = won.reshape(seeds, -1).mean(1).var(ddof=1) / seeds
            weight = stats.t.isf(tail, seeds - 1) ** 2 * max(
                variance / share / (1 - share), 1 / won.size
            )
        middle = (share + weight / 2) / (1 + weight)
        margin = float(np.sqrt(weight * (share * (1 - share) + weight / 4)) / (1 + weight))
        return Interval(share, float(middle - margin), float(middle + margin))

    @property
    def _sign(self) -> int:
        return 1 if self.confirmation[self.metric].attrs["higher_is_better"] else -1

    def __repr__(self) -> str:
        wins, seeds = self.wins, self.confirmation.sizes["seed"]
        setting = ", ".join(
            f"{key} = {value:.4g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in self.best.items()
        )
        verdict = "It is" if wins.low > 0.5 else "By that, it is not shown to be"
        return "\n".join(
            [
                f"Best after {self.runs:,} runs: {setting}",
                f"{self.metric} on {seeds} fresh seeds, with 95% intervals:",
                self.estimate.to_string(float_format="{:.4g}".format),
                f"It wins {wins.value:.0%} of these runs ({wins.low:.0%} to {wins.high:.0%}). "
                f"{verdict} better than the defaults of {type(self.defaults).__name__}.",
            ]
        )


def _mean_with_interval(values: xr.DataArray) -> tuple[Any, Any, Any]:
    count, mean = values.count("seed"), values.mean("seed")
    freedom = (count - 1).where(count > 1)
    error = np.sqrt(((values - mean) ** 2).sum("seed") / freedom / count)
    margin = error * stats.t.isf((1 - CONFIDENCE) / 2, freedom)
    return mean, mean - margin, mean + margin
