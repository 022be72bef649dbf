"""Going back after steps that were too long, such as those that saturate a network for good."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.descent.anchors import RISKY, Anchors

# An anchor goes back once it lies so many clear leads behind its best point.
_SETBACK = 4
# The rates fall by this much of the share that goes back, beyond the second share.
_CUT, _ASTRAY = 0.5, 0.25
# That point's values then move this far towards the anchor's, so that a lucky one fades.
_FORGETTING = 0.1


class Fallback(NamedTuple):
    """The best point of each anchor with its running objectives, and what is left of the pace."""

    x: Array
    f: Array
    caution: Array

    @classmethod
    def first(cls, anchors: Anchors) -> "Fallback":
        return cls(anchors.x, anchors.aims.f, jnp.ones(()))

    def after(self, before: Anchors, anchors: Anchors) -> tuple["Fallback", Anchors]:
        """For a step from `before`, whose points have just been judged, to `anchors`."""
        aims = anchors.aims
        best, last, now = (jnp.diagonal(aims.scores(f)) for f in (self.f, before.aims.f, aims.f))
        gains = ((now < jnp.minimum(best, last)) & (anchors.risk <= RISKY))[:, None]
        gains |= before.aims.is_blank
        # One that breaks constraints may have to give up a good score.
        returns = ((now - best > _SETBACK * aims.clear_lead) & (anchors.penalty < 1))[:, None]
        # A few may stray at no cost to the pace, as long steps are how better basins are found.
        kept, adam = 1 - _CUT * (returns.mean() - _ASTRAY).clip(0), anchors.adam
        f = jnp.where(gains, aims.f, self.f + _FORGETTING * returns * (aims.f - self.f))
        anchors = anchors._replace(
            x=jnp.where(returns, self.x, anchors.x),
            aims=aims._replace(f=jnp.where(returns, f, aims.f)),
            adam=adam._replace(rates=kept * adam.rates, momentum=(2 * kept - 1) * adam.momentum),
        )
        return Fallback(jnp.where(gains, before.x, self.x), f, kept * self.caution), anchors
