"""Each claim of the paper, as a test on the full study. Lists run WFG4, WFG7, WFG6, WFG9."""

import numpy as np
import xarray as xr

from experiments.common import Findings, text
from experiments.drozdik2014.figures import NON_SEPARABLE, SEPARABLE
from jaxmoea import analysis

MULTIMODAL, UNIMODAL = ["WFG4", "WFG9"], ["WFG7", "WFG6"]
GOOD = 0.8


def percent(shares: xr.DataArray) -> str:
    return ", ".join(f"{share:.0%}" for share in np.ravel(shares))


def good_f_count(mean: xr.DataArray) -> xr.DataArray:
    """How many values of F come within 0.05 of the best one's RHV."""
    return (mean >= mean.max("F") - 0.05).sum("F")


def without_rotation(found: Findings, mean: xr.DataArray) -> None:
    level = mean.sel(angle=0)
    c = analysis.zaharie_c(level.F, level.Cr, 100)
    advised, good = (c >= 1) & (c <= 1.5) & (level.Cr > 0), level >= GOOD
    inside, outside = (good.where(mask).mean(["F", "Cr"]) for mask in (advised, c > 3))
    found.claim(
        "The settings with RHV ≥ 0.8 form an L, roughly where 1 ≤ c ≤ 1.5",
        f"They fill {percent(inside)} of that band, and {percent(outside)} of c > 3",
        (inside >= 0.8) & (outside <= 0.5),
    )
    low, high = (good_f_count(level.sel(Cr=rate)) for rate in (0.1, 0.9))
    found.claim(
        "A low Cr allows a wider range of F, on non-separable problems too",
        f"Values of F within 0.05 of the best: {text(low)} at Cr = 0.1, {text(high)} at 0.9",
        low > high,
    )
    at_best_f = level.max("F").sel(problem=MULTIMODAL)
    found.claim(
        "Cr = 1 is a poor choice on the multimodal WFG4 and WFG9",
        f"Best RHV {text(at_best_f.sel(Cr=1))} at Cr = 1, {text(at_best_f.max('Cr'))} over all Cr",
        at_best_f.sel(Cr=1) < at_best_f.max("Cr") - 0.01,
    )


def under_rotation(found: Findings, data: xr.Dataset, mean: xr.DataArray) -> None:
    tests = analysis.compare(data.sel(angle=[0, 5, 45]), "rhv", "angle", 0, correction=None)
    worse = (tests.outcome == -1).sel(Cr=slice(0, 0.95)).mean(["F", "Cr"])
    for angle in (5, 45):
        shares = worse.sel(angle=angle)
        found.claim(
            f"{angle}° harms the separable WFG4 and WFG7 throughout Cr < 1, and not the other two",
            f"Significantly worse in {percent(shares)} of the cells",
            shares.sel(problem=SEPARABLE) > 0.5,
            shares.sel(problem=NON_SEPARABLE) <= 0.5,
        )
    invariant = analysis.compare(data.sel(Cr=1), "rhv", "angle", 0, correction=None)
    differing = (invariant.outcome != 0).mean(["F", "angle"])
    found.claim(
        "Cr = 1 is invariant to rotation",
        f"{percent(differing)} of the tests at the 5% level find a difference",
        differing <= 0.1,
    )


def at_fixed_f(found: Findings, mean: xr.DataArray) -> None:
    level = mean.sel(F=0.5)
    best = level.sel(angle=slice(5, 85)).mean("angle").idxmax("Cr")
    found.claim(
        "At F = 0.5 under rotation, multimodal problems want a low Cr and unimodal ones a high Cr",
        f"The best Cr is {text(best)}",
        best.sel(problem=MULTIMODAL) < 0.5,
        best.sel(problem=UNIMODAL) > 0.5,
    )
    assured = level.sel(Cr=[0.1, 0.9]).min("angle").max("Cr")
    found.claim(
        "At F = 0.5, either Cr = 0.1 or Cr = 0.9 does well at every angle",
        f"The better one's RHV is at least {text(assured)}",
        assured >= GOOD,
    )


def at_fixed_cr(found: Findings, mean: xr.DataArray) -> None:
    low, high = (mean.sel(Cr=rate).max("F") for rate in (0.1, 0.9))
    gain = low.sel(angle=[0, 90]).mean("angle") - low.sel(angle=slice(20, 70)).mean("angle")
    found.claim(
        "Cr = 0.1 does best near 0° and 90°",
        f"RHV is {text(gain)} higher there than at 20° to 70°",
        gain > 0,
    )
    found.claim(
        "Cr = 0.9 is nearly invariant",
        f"The standard deviation of RHV over the angles is {text(high.std('angle'))}, against "
        f"{text(low.std('angle'))} at Cr = 0.1",
        high.std("angle") < 0.02,
    )
    count = good_f_count(mean)
    shorter = (count.sel(Cr=0.9) < count.sel(Cr=0.1)).mean("angle")
    found.claim(
        "Cr = 0.9 almost always has a shorter range of good F than Cr = 0.1",
        f"At {percent(shorter)} of the angles",
        shorter >= 0.8,
    )


def low_against_one(found: Findings, data: xr.Dataset, mean: xr.DataArray) -> None:
    tests = analysis.compare(data.sel(Cr=[0.1, 1]), "rhv", "Cr", 1.0, correction=None)
    wins = (tests.outcome == 1).mean(["F", "angle", "Cr"]).sel(problem=MULTIMODAL)
    found.claim(
        "Cr = 0.1 beats Cr = 1 everywhere on WFG4, and mostly on WFG9",
        f"Significantly so in {percent(wins)} of the cells",
        wins > [0.95, 0.5],
    )
    best = mean.sel(problem=UNIMODAL).max("F")
    share = (best.sel(Cr=1) > best.sel(Cr=0.1)).mean("angle")
    found.claim(
        "With the best F, Cr = 1 beats Cr = 0.1 at most angles on the unimodal WFG7 and WFG6",
        f"At {percent(share)} of the angles",
        share > 0.5,
    )


def check(found: Findings, data: xr.Dataset) -> None:
    mean = data.rhv.mean("seed")
    without_rotation(found, mean)
    under_rotation(found, data, mean)
    at_fixed_f(found, mean)
    at_fixed_cr(found, mean)
    low_against_one(found, data, mean)
