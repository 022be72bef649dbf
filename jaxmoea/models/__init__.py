"""Probability models of a population that lies near a manifold. All pure JAX."""

from jaxmoea.models.gtm import GTM
from jaxmoea.models.local_pca import LocalPCA

__all__ = ["GTM", "LocalPCA"]
