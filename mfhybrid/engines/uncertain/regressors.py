"""Two ways to fit a function to noisy samples. Features are rows, and already standardised."""

import warnings
from collections.abc import Callable

import numpy as np

from mfhybrid.errors import missing_extra
from mfhybrid.numerics.arrays import Array, Singles

_TIES = 1e-6  # keeps points that coincide in single precision
_RIDGE = 1e-5  # a little above what single precision leaves in the Gram matrix
Fitted = Callable[[Singles], Singles]
_CENTRES = 64


def basis_functions(features: Singles, targets: Array, seed: int) -> Fitted:
    """Least squares on a constant and Gaussian bumps, which are spread over the samples."""
    pool = features[:, :1024]
    chosen, distances = [0], np.full(pool.shape[1], np.inf)
    inner = (pool**2).sum(axis=0) < np.quantile((pool**2).sum(axis=0), 0.97) + _TIES
    for _ in range(_CENTRES):  # each centre is the sample farthest from the others
        distances = np.minimum(distances, ((pool - pool[:, chosen[-1], None]) ** 2).sum(axis=0))
        chosen.append(int((distances * inner).argmax()))
    centres, sharpness = pool[:, chosen].T, np.float32(0.07 / (np.median(distances) + _TIES))

    def basis(x: Singles) -> Singles:
        squares = (centres**2).sum(axis=1)[:, None] - 2 * centres @ x + (x**2).sum(axis=0)
        return np.vstack([np.exp(np.maximum(-sharpness * squares, -30)), np.ones_like(x[:1])])

    design = basis(features).astype(float)
    gram = design @ design.T
    weights = np.linalg.solve(
        gram + _RIDGE * len(targets) * np.eye(len(gram)), design @ targets
    ).astype(np.float32)
    return lambda x: weights @ basis(x)


def neural_network(features: Singles, targets: Array, seed: int) -> Fitted:
    with missing_extra("neural"):
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

    network = MLPRegressor(
        hidden_layer_sizes=(24, 24),
        activation="tanh",
        learning_rate_init=0.01,
        batch_size=256,
        max_iter=15,
        random_state=seed % 2**32,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(features.T, (targets / (targets.std() or 1.0)).astype(np.float32))
    return lambda x: network.predict(x.T)


REGRESSORS = {"basis": basis_functions, "network": neural_network}
