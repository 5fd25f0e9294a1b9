"""°C and °F. A temperature and a temperature difference convert differently, so each has its own method."""

from enum import StrEnum
from typing import TypeVar

from furnaced.metrology.arrays import Floats

N = TypeVar("N", float, Floats)


class Unit(StrEnum):
    C = "C"
    F = "F"

    @property
    def symbol(self) -> str:
        return f"°{self.value}"

    def from_celsius(self, temperature: N) -> N:
        return temperature * 1.8 + 32.0 if self is Unit.F else temperature

    def to_celsius(self, temperature: N) -> N:
        return (temperature - 32.0) / 1.8 if self is Unit.F else temperature

    def from_kelvins(self, difference: N) -> N:
        """A band, a correction or an uncertainty, in this unit."""
        return difference * 1.8 if self is Unit.F else difference

    def to_kelvins(self, difference: N) -> N:
        return difference / 1.8 if self is Unit.F else difference
