"""What a job says that its own logs or its other keys contradict, so that unfit equipment or a slip could pass."""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date

from furnaced.config.job import Job, SatKeys
from furnaced.config.problems import Key, Problem
from furnaced.files import headings
from furnaced.metrology.units import Unit

_FROM_THE_SETPOINT_K = 50.0  # a probe that is farther off than this was not at that temperature


def undated(job: Job, day: date | None, place: Key, has_interval: bool = False) -> Iterator[Problem]:
    if day is None and (job.instruments or job.rolls or has_interval):
        yield Problem((*place, "date"), "is required, since due dates count from it")


def of_sat(
    job: Job, keys: SatKeys, day: date | None, unit: Unit, surveyed: Iterable[str | None], place: Key
) -> Iterator[Problem]:
    """`surveyed` is when each survey began, by its log."""
    yield from undated(job, day, place, bool(job.sat_interval))
    logged = min((date.fromisoformat(time[:10]) for time in surveyed if time), default=None)
    if not keys.date and day and logged and (logged - day).days > 1:
        yield Problem((*place, "date"), f"is required, since the job says {day} and its log {logged}")
    if (clock := re.match(r"\s*(\d+):(\d+)", keys.time or "")) and (int(clock[1]) > 23 or int(clock[2]) > 59):
        yield Problem((*place, "time"), f'"{keys.time}" is no time of day')
    apart = 0.0 if keys.setpoint is None or keys.test is None else abs(keys.test - keys.setpoint)
    if unit.to_kelvins(apart) > _FROM_THE_SETPOINT_K:
        yield Problem((*place, "test"), f"{keys.test:g} is far from the setpoint of {keys.setpoint:g}; check both")
    if job.site is None:
        yield from _of_offset(job, keys.tus_offset, (*place, "tus_offset"))


def _of_offset(job: Job, given: float | None, key: Key) -> Iterator[Problem]:
    found = {survey.offset for survey in job.each_survey() if survey.offset is not None}
    if given is None and any(found):
        yield Problem(
            key, "is required, since the job has an offset; give 0 for a sensor whose reading does not hold it"
        )
    offsets = found | ({job.report.offset_as_left} if job.report.offset_as_left is not None else set())
    possible = {round(offset - trim, 6) for offset in offsets for trim in (0.0, *(z.trim for z in job.zones.values()))}
    if given and found and round(given, 6) not in possible:
        listed = " or ".join(f"{offset:+g}" for offset in sorted(offsets))
        yield Problem(key, f"is {given:+g}, and the job's offset is {listed}")


def of_whole(job: Job, columns: Collection[str], today: date) -> Iterator[Problem]:
    """`columns` are the headings of all of its logs."""
    used = [*columns, *(sat.test_sensor for sat in job.sats)]
    for name, roll in job.rolls.items() if columns else ():
        matched = {headings.which(sensor, roll.sensors) for sensor in used}
        if unknown := [sensor for sensor in roll.sensors if sensor not in matched]:
            yield Problem(
                ("rolls", name, "sensors"), f'"{unknown[0]}" is no column of a log, and no SAT\'s test sensor'
            )
    if (checked := job.report.rules_checked) and (checked.date - today).days > 1:
        yield Problem(("report", "rules_checked", "date"), f"{checked.date} has not come yet")
