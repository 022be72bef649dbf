import jax
import numpy as np
import pytest
from scipy.special import softmax

from jaxmoea.models import GTM, LocalPCA


def parabola(count, noise):
    rng = np.random.default_rng(0)
    t = rng.uniform(-1, 1, count)
    return np.column_stack([t, t**2 / 2, 0 * t]) + noise * rng.normal(size=(count, 3))


def textbook_gtm(data, steps):
    """Bishop's EM with the raw bases, from the first principal component."""
    latent = np.linspace(-1, 1, 25)[:, None]
    phi = np.column_stack([np.exp(-((latent - [-2, 2]) ** 2) / (2 * 8**2)), np.ones(25)])
    variances, axes = np.linalg.eigh(np.cov(data.T))
    centres = data.mean(0) + latent / latent.std(ddof=1) * variances[-1] ** 0.5 * axes[:, -1]
    variance = max(variances[-2], ((centres[1] - centres[0]) ** 2).sum() / 2)
    centres = phi @ np.linalg.lstsq(phi, centres)[0]
    for _ in range(steps):
        shares = softmax(-((centres[:, None] - data) ** 2).sum(2) / (2 * variance), axis=0)
        root = shares.sum(1, keepdims=True) ** 0.5
        centres = phi @ np.linalg.lstsq(root * phi, shares @ data / root)[0]
        variance = (shares * ((centres[:, None] - data) ** 2).sum(2)).sum() / data.size
    return centres, variance**0.5


def test_gtm_is_bishops_em(float64):
    data = parabola(80, 0.03)
    model, (centres, noise) = jax.jit(GTM.fit, static_argnums=1)(data, 1), textbook_gtm(data, 15)
    ours = np.asarray(model.manifold(np.linspace(-1, 1, 25)[:, None]))
    np.testing.assert_allclose(
        ours[np.argsort(ours[:, 0])], centres[np.argsort(centres[:, 0])], atol=1e-6
    )
    assert model.noise == pytest.approx(noise)


@pytest.mark.parametrize(
    "fit",
    [lambda _, data: GTM.fit(data, 1), lambda key, data: LocalPCA.fit(key, data, 1)],
    ids=["GTM", "LocalPCA"],
)
def test_samples_follow_the_data_and_stay_finite_on_a_collapsed_population(fit):
    key = jax.random.key(0)
    sample = jax.jit(lambda data: fit(key, data).sample(key, 2000))
    x = np.asarray(sample(parabola(200, 0.02)))
    assert x.dtype == np.float32 and x[:, 0].min() < -0.9 and x[:, 0].max() > 0.9
    assert 0.01 < (x[:, 1] - x[:, 0] ** 2 / 2).std() < 0.05 and 0.015 < x[:, 2].std() < 0.035

    point = np.float32([0.3, 1e6, 0])
    np.testing.assert_array_equal(sample(np.tile(point, (200, 1))), np.tile(point, (2000, 1)))
    assert np.isfinite(sample(np.tile([point, point + 1], (100, 1)))).all()


def test_gtm_takes_many_latent_dimensions():
    rng = np.random.default_rng(0)
    flat = np.linalg.qr(rng.normal(size=(7, 7)))[0]
    data = rng.uniform(-1, 1, (300, 4)) @ flat[:4]
    x = jax.jit(lambda data: GTM.fit(data, 4).sample(jax.random.key(0), 1000))(data)
    deviations = (np.asarray(x) @ flat.T).std(0)
    assert deviations[:4].min() > 0.45 and deviations[4:].max() < 0.25
