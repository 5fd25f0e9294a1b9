"""The certificate that `furnaced calibrate` writes, and that a sensor can name."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from furnaced.config.document import load_document
from furnaced.config.fields import Model, Number
from furnaced.config.wiring import ThermocoupleType
from furnaced.metrology.calibration import Calibration
from furnaced.metrology.regression import PolynomialFit


class CalibrationFile(Model):
    format: Literal[1]
    type: ThermocoupleType
    low_c: Number
    high_c: Number
    coefficients_uv: Annotated[list[Number], Field(min_length=1, max_length=20)]
    covariance_uv2: list[list[Number]]
    chi2: Number
    dof: int
    points_sha256: str

    @model_validator(mode="after")
    def _is_a_fit(self) -> Self:
        size = len(self.coefficients_uv)
        if [len(row) for row in self.covariance_uv2] != [size] * size or self.low_c >= self.high_c:
            raise ValueError("its range or its covariance does not fit its coefficients; write it again")
        matrix = np.array(self.covariance_uv2)
        if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise ValueError("covariance_uv2 is not a covariance matrix; write the certificate again")
        return self


def load_calibration(path: Path) -> Calibration:
    file = load_document(path, CalibrationFile)[0]
    arrays = np.array(file.coefficients_uv), np.array(file.covariance_uv2)
    return Calibration(file.type, PolynomialFit(file.low_c, file.high_c, *arrays, file.chi2, file.dof))


def calibration_text(calibration: Calibration, points_sha256: str) -> str:
    fit = calibration.deviation
    rows = "".join(f"    {row},\n" for row in fit.covariance.tolist())
    return f"""\
# Written by `furnaced calibrate`. E - E_ref in uV is a polynomial in (2t - low_c - high_c) / (high_c - low_c).
format = 1
type = "{calibration.type}"
low_c = {fit.low!r}
high_c = {fit.high!r}
coefficients_uv = {fit.coefficients.tolist()}
covariance_uv2 = [
{rows}]
chi2 = {fit.chi2!r}
dof = {fit.dof}
points_sha256 = "{points_sha256}"
"""
