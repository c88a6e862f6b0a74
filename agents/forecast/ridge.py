"""Ridge regression that needs no choice of units."""

import numpy as np

from markets.arrays import Floats


def ridge(gram: Floats, moments: Floats, penalty: float, days: float) -> Floats:
    """Coefficients from X'X and X'y of centred data, for any stack of such problems.

    The penalty is a share of each feature's own variance. One day's worth is added, so that a short history
    gives small coefficients. A feature that never varies gets none.
    """
    variances = np.diagonal(gram, axis1=-2, axis2=-1)
    added = np.where(variances > 1e-9, variances * (penalty + 1 / max(days, 1e-3)), 1.0)
    return np.asarray(np.linalg.solve(gram + added[..., None] * np.eye(gram.shape[-1]), moments), dtype=np.float64)
