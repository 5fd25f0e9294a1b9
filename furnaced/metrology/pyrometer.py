"""A narrow-band pyrometer, by Planck's law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from furnaced.metrology.arrays import Floats

C2_NM_K = 0.014388e9  # the second radiation constant, as ITS-90 fixes it
KELVIN = 273.15


@dataclass(frozen=True, slots=True)
class Pyrometer:
    """signal = v0 / (exp(c₂/λT) − 1)"""

    wavelength_nm: float
    v0: float = 1.0

    def __post_init__(self) -> None:
        if not (200 <= self.wavelength_nm <= 20000 and 0 < self.v0 < math.inf):
            raise ValueError("the wavelength must be from 200 to 20000 nm, and V₀ above 0")

    @classmethod
    def from_reference(cls, wavelength_nm: float, signal: float, t_c: float) -> "Pyrometer":
        """With V₀ set by the signal from an isothermal zone whose temperature a thermocouple gives."""
        if not (signal > 0 and (unit_signal := float(cls(wavelength_nm).signal(t_c))) > 0):
            raise ValueError("the reference signal must be above 0, from a zone that is hot enough to give one")
        return cls(wavelength_nm, signal / unit_signal)

    def signal(self, t_c: ArrayLike) -> Floats:
        kelvin = np.asarray(t_c, dtype=float) + KELVIN
        if not (kelvin > 0).all():
            raise ValueError("a temperature must be above absolute zero")
        exponent = C2_NM_K / (self.wavelength_nm * kelvin)
        return np.asarray(self.v0 * np.exp(-exponent) / -np.expm1(-exponent))

    def temperature_c(self, signal: ArrayLike) -> Floats:
        """NaN where the signal is not above 0."""
        return planck_c(np.asarray(signal, dtype=float), self.wavelength_nm, self.v0)

    def kelvins(self, t_c: ArrayLike, share: ArrayLike) -> Floats:
        """What a small share of the signal, such as a leak or an uncertainty, is worth: λT²/c₂ of it."""
        kelvin = np.asarray(t_c, dtype=float) + KELVIN
        exponent = C2_NM_K / (self.wavelength_nm * kelvin)
        return np.asarray(np.asarray(share) * kelvin / exponent * -np.expm1(-exponent))


def planck_c(signal: Floats, wavelength_nm: Floats | float, v0: Floats | float) -> Floats:
    with np.errstate(over="ignore", divide="ignore"):
        return np.asarray(C2_NM_K / (wavelength_nm * np.log1p(v0 / np.where(signal > 0, signal, np.nan))) - KELVIN)
