"""Archives: the best points that a run has evaluated, kept on the host."""

from jaxmoea.archives.non_dominated import Bounded, Unbounded
from jaxmoea.archives.similarity import Similarity

__all__ = ["Bounded", "Similarity", "Unbounded"]
