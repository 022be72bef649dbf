"""python -m experiments.edwa"""

from experiments.common import Findings, experiment
from experiments.edwa import convexity, dynamics
from experiments.jin2001.settings import ARCHIVES


@experiment
def main(found: Findings) -> None:
    """Redraw the figures, and test each claim over 20 seeds. The blade is experiments.blade.

    A claim about an archive is tested with Algorithm 1 of Jin, Okabe and Sendhoff (2001), to which
    the paper refers, and with an unbounded one.
    """
    dynamics.schedules(found)
    dynamics.traces(found)
    dynamics.stability(found)
    dynamics.fixed_weights(found)
    convexity.attractors(found)
    convexity.truss_weights(found)
    for claims in (convexity.functions, dynamics.bang_bang, dynamics.step_floor, convexity.truss):
        for archive in ARCHIVES:
            claims(found, archive)


if __name__ == "__main__":
    main()
