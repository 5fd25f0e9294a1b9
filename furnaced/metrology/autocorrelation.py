"""The uncertainty of the mean of a series whose samples are not independent.

s/√n shrinks without limit as a furnace is scanned faster, though no information is gained. What limits the
mean is the noise at the lowest frequencies, so that is what is measured: the series is projected on its
ν slowest cosines, whose mean square estimates the variance of the mean with ν degrees of freedom.
"""

import math
from typing import NamedTuple

import numpy as np

from furnaced.metrology.arrays import Floats

# ν is this share of the number of independent batches. More narrows the interval, and lets in frequencies
# at which the noise has already fallen off. tests/metrology/test_coverage.py holds the result to 92-98 %.
_COSINES_PER_INDEPENDENT_BATCH = 0.2
_FEWEST_COSINES = 3
_HIGHEST_CORRELATION = 0.95


class MeanUncertainty(NamedTuple):
    u: float
    dof: float
    n_effective: float


def mean_uncertainty(batch_means: Floats, std: float, n: int) -> MeanUncertainty:
    """For `n` samples (2 or more) with deviation `std`, given as the means of equal, successive batches.

    The result lies between s/√n, as for independent samples, and s, as for a single one.
    """
    count = len(batch_means)
    if std == 0:
        return MeanUncertainty(0.0, n - 1, n)
    if count <= _FEWEST_COSINES:
        return MeanUncertainty(std, max(1, count - 1), 1.0)

    deviations = batch_means - batch_means.mean()
    scatter = float(deviations @ deviations)
    rho = float(deviations[1:] @ deviations[:-1]) / scatter if scatter else 0.0
    rho += (1 + 3 * rho) / count  # a short series understates its own correlation by about this
    rho = min(max(rho, 0.0), _HIGHEST_CORRELATION)
    dof = max(_FEWEST_COSINES, round(_COSINES_PER_INDEPENDENT_BATCH * count * (1 - rho) / (1 + rho)))

    frequencies = np.pi * np.arange(1, dof + 1) / count
    power = 2 / count * (np.cos(np.outer(frequencies, np.arange(count) + 0.5)) @ deviations) ** 2
    # Raise each cosine's power to what first-order noise of this correlation has at zero frequency.
    power *= (1 + rho**2 - 2 * rho * np.cos(frequencies)) / (1 - rho) ** 2
    variance = min(float(power.mean()) / count, std**2)
    if variance <= std**2 / n:
        return MeanUncertainty(std / math.sqrt(n), n - 1, n)
    return MeanUncertainty(math.sqrt(variance), dof, std**2 / variance)
