"""A furnace in a site file: its zones, limits and tests."""

from typing import Annotated, Literal

from pydantic import Field

from furnaced.config.fields import Confidence, Duration, Model, Name, Number, Positive, Seconds


class PidConfig(Model):
    kp: Positive
    ti: Seconds = 0.0
    td: Seconds = 0.0


class ZoneConfig(Model):
    sensor: str
    output: str | None = None
    pid: PidConfig | None = None


class StabilityConfig(Model):
    band: Positive | None = None
    window: Duration = 600.0


class UncertaintyConfig(Model):
    confidence: Confidence = 0.9545  # k tends to 2, as for a single reading's U


class SurveyConfig(Model):
    sensors: list[str] = []
    hold: Duration | None = None
    max_gap: Duration | None = None
    max_approach: Duration = 86400.0
    trend_window: Duration | None = None
    trend_limit: Positive | None = None
    start_margin: Positive | None = None


class SatConfig(Model):
    average: Duration | None = None


class FurnaceConfig(Model):
    standard: Literal["AMS2750", "CQI-9", "site"] | None = None
    furnace_class: Annotated[int, Field(ge=1, le=6)] | None = Field(None, alias="class")
    instrumentation: Literal["A", "B", "C", "D+", "D", "E"] | None = None
    tolerance: Positive | None = None
    sat_limit: Positive | None = None
    max_temperature: Number | None = None
    sensors: list[str] = []
    stability: StabilityConfig = Field(default_factory=StabilityConfig)
    uncertainty: UncertaintyConfig = Field(default_factory=UncertaintyConfig)
    survey: SurveyConfig = Field(default_factory=SurveyConfig)
    sat: SatConfig = Field(default_factory=SatConfig)
    zones: Annotated[dict[Name, ZoneConfig], Field(min_length=1)]

    def sensor_names(self) -> list[str]:
        """Every sensor in the furnace, once each, the zones' first."""
        names = [*(zone.sensor for zone in self.zones.values()), *self.sensors, *self.survey.sensors]
        return list(dict.fromkeys(names))
