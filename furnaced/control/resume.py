"""Whether a program that the daemon's end interrupted may go on."""

from dataclasses import dataclass
from typing import NamedTuple

from furnaced.metrology.durations import span


class Moment(NamedTuple):
    """A time in a form that can be compared across a restart."""

    utc: float
    synchronised: bool  # a gateway with no battery clock boots with the time at which it last saved one
    boot: str  # names this boot of the machine
    uptime: float


@dataclass(frozen=True, slots=True)
class ResumePolicy:
    max_outage: float
    max_drop: float


class Decision(NamedTuple):
    resume: bool | None  # None: it cannot be said yet
    reason: str


def outage(then: Moment, now: Moment) -> float | None:
    """Seconds between the two, or None if no clock can be trusted for it."""
    if then.boot and then.boot == now.boot:
        return now.uptime - then.uptime
    # The machine has been up for part of the outage, so a shorter figure shows that a clock is wrong.
    if then.synchronised and now.synchronised and now.utc - then.utc >= now.uptime:
        return now.utc - then.utc
    return None


def decide(
    policy: ResumePolicy | None, same_program: bool, then: Moment, now: Moment, waited: float, drop: float | None
) -> Decision:
    """`drop` is how far the temperature has moved, or None while the furnace cannot be read or started."""
    if policy is None:
        return Decision(False, "the furnace has no resume policy")
    if not same_program:
        return Decision(False, "the program has changed")
    length = outage(then, now)
    if length is not None and length > policy.max_outage:
        return Decision(False, f"the outage of {span(length)} is over resume.max_outage")
    if drop is not None and abs(drop) > policy.max_drop:
        return Decision(False, f"the temperature moved by {abs(drop):.1f}, which is over resume.max_drop")
    if length is not None and drop is not None:
        return Decision(True, f"after an outage of {span(length)}")
    # The clock may yet be set, and a device may yet answer.
    reason = "the furnace was not ready" if drop is None else "the clock is not synchronised, so the outage is unknown"
    hopeless = waited > policy.max_outage or (length is None and not then.synchronised)
    return Decision(False if hopeless else None, reason)
