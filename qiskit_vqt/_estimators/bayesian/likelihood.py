"""Any measurement map and its counts, as arrays that JAX can differentiate through."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._measurement.maps import (
    ConfusionMap,
    MeasurementMap,
    ProductMap,
    product_coordinates,
    tensor,
)
from ..._util import Indices, RealMatrix, Table
from .prior import on_each_site


class Likelihood(NamedTuple):
    """Features of the state, of which each row takes some and mixes them into probabilities.

    ``sites`` gives the features as a tensor product. With no ``indices`` they are the
    probabilities. ``mixer`` is one matrix, or one for each row.
    """

    sites: list[RealMatrix]
    indices: Indices | None
    mixer: RealMatrix | None
    counts: Table
    shots: Table

    def probabilities(self, coefficients: jax.Array) -> jax.Array:
        """Return what the measurement map would."""
        features = on_each_site(self.sites, coefficients)
        if self.indices is None or self.mixer is None:
            return features.reshape(self.counts.shape)
        if self.mixer.ndim == 2:
            return features[self.indices] @ self.mixer
        return jnp.einsum("ra,rab->rb", features[self.indices], self.mixer)

    def log(self, coefficients: jax.Array, rate_known: bool) -> jax.Array:
        """Return the log-likelihood less a perfect fit's, which single precision can resolve."""
        expected = self.shots * (jnp.maximum(self.probabilities(coefficients), 0) + 1e-9)
        if not rate_known:
            expected = expected * (self.counts.sum() / expected.sum())
        ratios = expected / jnp.where(self.counts > 0, self.counts, 1)
        return jnp.sum(
            jnp.where(self.counts > 0, self.counts * (jnp.log(ratios) + 1 - ratios), -expected)
        )


def likelihood_of(measured: MeasurementMap, counts: Table, shots: Table) -> Likelihood:
    """Return the likelihood of counts that are multinomial in each row, or Poisson if alone."""
    ideal = measured.ideal
    indices = mixer = None
    if isinstance(ideal, ProductMap):
        frame = ideal.frame
        sites = [] if frame.is_orthogonal else list(frame.site_features)
        indices = frame.feature_indices(ideal.settings).astype(np.int32)
        mixer = frame.mixer.apply(np.eye(frame.num_outcomes))
        if isinstance(measured, ConfusionMap):
            errors = np.array([tensor(list(each)).T for each in measured.factors])
            mixer = (mixer @ errors)[measured.choice]
        mixer = mixer.astype(np.float32)
    else:
        coordinates = product_coordinates(measured.dims)
        sites = [np.array([coordinates.of(effect) for effect in measured.effects()])]
    sites = [each.astype(np.float32) for each in sites]
    return Likelihood(sites, indices, mixer, counts.astype(np.float32), shots.astype(np.float32))
