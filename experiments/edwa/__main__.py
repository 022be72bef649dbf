"""python -m experiments.edwa"""

from experiments.common import Findings, experiment
from experiments.edwa import convexity, dynamics


@experiment
def main(found: Findings) -> None:
    """Redraw the figures, and test each claim over 20 seeds. The blade is experiments.blade."""
    dynamics.schedules(found)
    convexity.functions(found)
    dynamics.traces(found)
    dynamics.stability(found)
    dynamics.fixed_weights(found)
    dynamics.bang_bang(found)
    dynamics.step_floor(found)
    convexity.attractors(found)
    convexity.truss(found)


if __name__ == "__main__":
    main()
