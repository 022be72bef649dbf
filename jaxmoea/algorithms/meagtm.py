"""MEA/GTM."""

from jax import Array

from jaxmoea.algorithms._model_based import ModelBased
from jaxmoea.core.fields import static, traced
from jaxmoea.models.gtm import GTM


class MEAGTM(ModelBased):
    """The model-based evolutionary algorithm with a GTM (Zhou et al. 2006).

    Each generation fits a generative topographic mapping with `n_obj - 1` latent dimensions to the
    population, and samples `pop_size` points from it. A coordinate that leaves the box becomes the
    midpoint of that bound and the value of the member with the same index. Survival is NSGA-II's,
    except that the most crowded point goes one at a time.

    There is no mutation, so a population that has collapsed to one point stays there.

    Args:
        pop_size: Members, and offspring in each generation.
        training_steps: Steps of EM, from the principal components, in each generation.
        extension: How far samples reach past each end of the latent range, as a share of it. The
            default gives the paper's [-1.1, 1.1].
    """

    training_steps: int = static(15, low=0)
    extension: float = traced(0.05, low=0, high=1)

    def _offspring(self, key: Array, points: Array, dimensions: int) -> Array:
        model = GTM.fit(points, dimensions, self.training_steps)
        return model.sample(key, self.pop_size, self.extension)
