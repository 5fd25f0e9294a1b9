"""Student's t coverage factors. Ours because scipy would cost the gateway 35 MB or more."""

import math
from statistics import NormalDist

_SERIES_ABOVE_DOF = 1000


def coverage_factor(confidence: float, dof: float = math.inf) -> float:
    """The k for which ±k·u covers `confidence`. Degrees of freedom may be fractional, and are 1 or more."""
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95; got {confidence:g}")
    if not dof > 0:
        raise ValueError(f"degrees of freedom must be above 0; got {dof:g}")
    z = -NormalDist().inv_cdf((1 - confidence) / 2)
    if dof > _SERIES_ABOVE_DOF:
        return _cornish_fisher(z, dof)

    # The tail is convex and z lies below the answer, so Newton's steps climb to it without overshoot.
    k = z
    for _ in range(200):
        step = (_two_tails(k, dof) - (1 - confidence)) / (2 * _density(k, dof))
        k += step
        if abs(step) < 1e-11 * k:
            break
    return k


def _cornish_fisher(z: float, dof: float) -> float:
    """Abramowitz and Stegun 26.7.5."""
    g1 = (z**3 + z) / 4
    g2 = (5 * z**5 + 16 * z**3 + 3 * z) / 96
    g3 = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + (g1 + (g2 + g3 / dof) / dof) / dof


def _density(t: float, dof: float) -> float:
    log_scale = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(dof * math.pi) / 2
    return math.exp(log_scale - (dof + 1) / 2 * math.log1p(t * t / dof))


def _two_tails(t: float, dof: float) -> float:
    x, a, b = dof / (dof + t * t), dof / 2, 0.5
    if x < (a + 1) / (a + b + 2):
        return _incomplete_beta(x, a, b)
    return 1 - _incomplete_beta(t * t / (dof + t * t), b, a)


def _incomplete_beta(x: float, a: float, b: float) -> float:
    """The regularised function by its continued fraction (DLMF 8.17.22). Converges for x below the mean."""
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    front = math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / a
    fraction, c, d = 1.0, 1.0, 0.0
    for i in range(1, 1000):
        m = i // 2
        if i % 2:
            term = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        else:
            term = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        d = 1 / (1 + term * d)
        c = 1 + term / c
        fraction *= c * d
        if abs(c * d - 1) < 1e-14:
            break
    return front / fraction
