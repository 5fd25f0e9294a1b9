"""Temperature measurement and its uncertainty. The names in `__all__` are public; the submodules are not."""

from furnaced.metrology.budget import Budget, Component, Term, combine
from furnaced.metrology.calibration import Calibration, calibrate, point_means
from furnaced.metrology.dilatometer import Drift, dilatometer_budget, drift_between
from furnaced.metrology.propagation import MonteCarlo, Propagated, monte_carlo, propagate
from furnaced.metrology.pyrometer import Pyrometer
from furnaced.metrology.radiance import TubeProfile, correct_reflections
from furnaced.metrology.regression import PolynomialFit, fit_polynomial
from furnaced.metrology.thermocouple import Thermocouple
from furnaced.metrology.tolerances import tolerance_term
from furnaced.metrology.uniformity import Uniformity, survey_uniformity

__all__ = [
    "Budget",
    "Calibration",
    "Component",
    "Drift",
    "MonteCarlo",
    "PolynomialFit",
    "Propagated",
    "Pyrometer",
    "Term",
    "Thermocouple",
    "TubeProfile",
    "Uniformity",
    "calibrate",
    "combine",
    "correct_reflections",
    "dilatometer_budget",
    "drift_between",
    "fit_polynomial",
    "monte_carlo",
    "point_means",
    "propagate",
    "survey_uniformity",
    "tolerance_term",
]
