"""Ramp and soak programs in a site file."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from furnaced.config.fields import Duration, Model, Number, Positive, Rate, Seconds
from furnaced.config.problems import Problem
from furnaced.config.table import Table

MOST_SEGMENTS = 1000


class SegmentConfig(Model):
    ramp_to: Number | None = None
    rate: Rate | None = None
    time: Seconds | None = None
    soak: Duration | None = None
    band: Positive | None = None
    sensors: list[str] = []


class HoldbackConfig(Model):
    band: Positive | None = None
    max_wait: Duration = 7200.0
    then: Literal["alarm", "trip"] = "alarm"


class ProgramConfig(Model):
    segments: Annotated[list[SegmentConfig], Field(min_length=1, max_length=MOST_SEGMENTS)]
    holdback: HoldbackConfig = Field(default_factory=HoldbackConfig)
    end: Literal["off", "hold"] = "off"


def check_programs(site: Table) -> Iterator[Problem]:
    sensors = site.tables("sensors")
    for program in site.tables("programs").values():
        for number, segment in enumerate(program.rows("segments")):
            yield from segment.refers("sensors", "sensor", sensors)
            if "sensors" in segment and "band" not in program.table("holdback"):
                yield from segment.require("band", "with sensors; say how close they must be")
            if "soak" in segment:
                yield from segment.forbid("ramp_to rate time", "belongs to a ramp, and this segment is a soak")
                if number == 0:
                    yield segment.problem("soak", "has no temperature to soak at; put a ramp_to segment before it")
            elif "ramp_to" not in segment:
                yield from segment.require("ramp_to", "unless the segment is a soak")
            elif "rate" in segment:
                yield from segment.forbid("time", "cannot go with a rate")
            elif "time" not in segment:
                yield from segment.require("rate", 'for a ramp, or a time; time = "0s" goes as fast as it can')
