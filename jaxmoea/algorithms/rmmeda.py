"""RM-MEDA."""

import jax
from jax import Array

from jaxmoea.algorithms._model_based import ModelBased
from jaxmoea.core.fields import static, traced
from jaxmoea.models.local_pca import LocalPCA


class RMMEDA(ModelBased):
    """The regularity model-based estimation of distribution algorithm (Zhang, Zhou and Jin 2008).

    Each generation splits the population into clusters by local PCA, and samples `pop_size` points
    around their flats of `n_obj - 1` dimensions, in proportion to their volumes. The clustering
    takes a fixed number of steps, where the paper goes on until no point changes cluster. Repair
    and survival are as in `MEAGTM`.

    There is no mutation, so a population that has collapsed to one point stays there.

    Args:
        pop_size: Members, and offspring in each generation.
        clusters: The number of flats.
        training_steps: Steps of local PCA in each generation.
        extension: How far samples reach past each end of a cluster, as a share of its length.
    """

    clusters: int = static(5, low=1)
    training_steps: int = static(15, low=1)
    extension: float = traced(0.25, low=0, high=1)

    def validate(self) -> None:
        if self.clusters > self.pop_size:
            raise ValueError(
                f"RMMEDA: clusters={self.clusters} is more than pop_size={self.pop_size}. "
                "Lower clusters, to about a twentieth of pop_size."
            )

    def _offspring(self, key: Array, points: Array, dimensions: int) -> Array:
        fit_key, sample_key = jax.random.split(key)
        model = LocalPCA.fit(fit_key, points, dimensions, self.clusters, self.training_steps)
        return model.sample(sample_key, self.pop_size, self.extension)
