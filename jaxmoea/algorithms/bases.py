"""The options that families of algorithms share."""

from jax import Array

from jaxmoea.core.algorithm import Algorithm, Context
from jaxmoea.core.component import with_unchecked
from jaxmoea.core.fields import static, traced
from jaxmoea.operators import SBX, Crossover, Mutation, Polynomial
from jaxmoea.operators.breeding import Variation

# Ranking keeps (2 * pop_size)**2 bits: 1.25 GB here.
MAX_POP_SIZE = 50_000


class DifferentialEvolution(Algorithm):
    """The options of DE/rand/1/bin, which needs a target and three other members."""

    pop_size: int = static(100, low=4, high=MAX_POP_SIZE)
    F: float = traced(0.5, low=0, high=2)
    Cr: float = traced(0.3, low=0, high=1)


def _shorthand(holder: str, option: str) -> property:
    return property(lambda self: getattr(getattr(self, holder), option))


class Genetic(Algorithm):
    """The base of an algorithm that breeds by a crossover and a mutation from `operators`.

    Its `ask` chooses `parent_count` parents, and passes them to `breed`.

    Args:
        pop_size: Members, and children in each generation.
        crossover, mutation: The operators.
        crossover_prob, crossover_eta, mutation_prob, mutation_eta: Short for their options.
    """

    pop_size: int = static(100, low=2, high=MAX_POP_SIZE)
    crossover: Crossover = traced(SBX(), kind=Crossover)
    mutation: Mutation = traced(Polynomial(), kind=Mutation)

    option_shorthands = {
        f"{holder}_{option}": (holder, option)
        for holder in ("crossover", "mutation")
        for option in ("prob", "eta")
    }
    crossover_prob, crossover_eta, mutation_prob, mutation_eta = (
        _shorthand(*target) for target in option_shorthands.values()
    )

    @property
    def parent_count(self) -> int:
        """How many parents it takes to breed `pop_size` children."""
        return self.crossover.n_parents * -(-self.pop_size // self.crossover.n_children)

    def breed(self, key: Array, context: Context, x: Array, parents: Array) -> Array:
        """`pop_size` children of the rows of `x` with the indices `parents`."""
        if parents.shape != (self.parent_count,):
            raise ValueError(
                f"parents has the shape {parents.shape}. Choose self.parent_count of them, "
                f"here {self.parent_count}."
            )
        return self._variation(context).children(key, x, parents, self.pop_size)

    def _variation(self, context: Context) -> Variation:
        operators = {"crossover": self.crossover, "mutation": self.mutation}
        # A subclass may declare a shorthand as a field of its own, to give it another default.
        for name in self.option_shorthands.keys() & vars(self):
            holder, option = self.option_shorthands[name]
            operators[holder] = with_unchecked(operators[holder], **{option: vars(self)[name]})
        return Variation(operators["crossover"], operators["mutation"], context.problem)  # type: ignore[arg-type]
