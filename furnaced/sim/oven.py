"""The demo's oven: a plant, a gradient over its work zone, and imperfect sensors with certificates."""

import itertools
from dataclasses import dataclass

import numpy as np

from furnaced.metrology import Thermocouple
from furnaced.sim.plant import Plant, PlantModel

MODEL = PlantModel(
    heating_rate=0.55, loss_time=3000, element_lag=45, dead_time=10, radiation_at_1000=0.5, load_mass=0.2, load_lag=70
)
COLD_JUNCTION_C = 27.3
CERTIFICATE_POINTS_C = (0, 100, 200, 300, 400, 500, 600, 700)
_NOISE_C = 0.05


@dataclass(frozen=True, slots=True)
class Probe:
    name: str
    type: str
    on_load: bool  # else in the chamber's air
    gradient: float  # how much hotter its place is than the rest, as a share of the rise above ambient
    error_at_500: float  # indicated minus true
    position: tuple[int, int, int] = (0, 0, 0)  # right, back and up, from −1 to 1

    def indicated(self, true_c: float) -> float:
        return true_c + self.error_at_500 * (0.3 + 0.7 * true_c / 500)

    def certificate(self) -> list[list[float]]:
        """[reading, correction] as a laboratory would give them, to 0.1 °C."""
        return [[round(self.indicated(t), 1), round(t - self.indicated(t), 1)] for t in CERTIFICATE_POINTS_C]


def _survey_probes() -> list[Probe]:
    """Eight corners and the centre. The top is hotter, and the door end is colder."""
    places = [(x, y, z) for z, y, x in itertools.product((-1, 1), repeat=3)] + [(0, 0, 0)]
    errors = (0.9, -0.7, 1.4, -1.2, 0.5, 1.1, -0.9, 1.6, -0.4)
    return [
        Probe(f"tc{i}", "K", True, 0.0022 * z + 0.0016 * y + 0.0005 * x, error, (x, y, z))
        for i, ((x, y, z), error) in enumerate(zip(places, errors, strict=True), 1)
    ]


CONTROL = Probe("control", "N", False, 0.0, 1.9)
TEST = Probe("test", "N", False, -0.0008, -0.8)
SURVEY = _survey_probes()
THERMOCOUPLES = [TEST, *SURVEY]  # read as emf


class Oven:
    def __init__(self, seed: int = 0) -> None:
        self.plant = Plant(MODEL)
        self._random = np.random.default_rng(seed)
        self._types = {probe.type: Thermocouple(probe.type) for probe in THERMOCOUPLES}

    def true_c(self, probe: Probe) -> float:
        body = self.plant.load if probe.on_load else self.plant.chamber
        return body + probe.gradient * (body - MODEL.ambient)

    def reading_c(self, probe: Probe) -> float:
        return probe.indicated(self.true_c(probe)) + self._random.normal(0, _NOISE_C)

    def emfs_mv(self) -> list[float]:
        """In the order of THERMOCOUPLES."""
        emfs: list[float] = []
        for letter, probes in itertools.groupby(THERMOCOUPLES, lambda probe: probe.type):
            readings = [self.reading_c(probe) for probe in probes]
            emfs.extend(np.atleast_1d(self._types[letter].emf_mv(readings, COLD_JUNCTION_C)))
        return emfs
