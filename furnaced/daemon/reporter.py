"""Decides what is published when: on each change that matters, and otherwise about once a second."""

import math
import time

import structlog

from furnaced.daemon import payloads
from furnaced.daemon.furnace import Furnace
from furnaced.daemon.gateway import Gateway
from furnaced.daemon.mqtt import MqttLink
from furnaced.daemon.payloads import Json
from furnaced.metrology.frame import Frame

log = structlog.get_logger()

# Real seconds, whatever the control clock. Under 1, so that a 1 s scan reports on every scan.
_REFRESH_S = 0.9


class Reporter:
    def __init__(self, gateway: Gateway, link: MqttLink | None) -> None:
        self._gateway = gateway
        self._link = link
        self._names = list(gateway.site.sensors)
        self._headlines: dict[str, Json] = {}
        self._reported_at: dict[str | None, float] = {}

    def scan(self, frame: Frame, missed_scans: int) -> None:
        if self._link:
            self._send("readings", payloads.readings(frame, self._names, self._gateway.site.gateway.unit))
            if self._due(None):
                counts = {"scans": frame.seq, "missed_scans": missed_scans, "dropped_messages": self._link.dropped}
                self._send("health", {"time": payloads.timestamp(frame.utc)} | counts, retain=True)
        self.furnaces()

    def furnaces(self) -> None:
        for name, furnace in self._gateway.furnaces.items():
            headline = _headline(furnace)
            if changed := headline != self._headlines.get(name):
                self._headlines[name] = headline
                (log.warning if headline["trip"] else log.info)("furnace", name=name, **headline)
            if self._link and (self._due(name) or changed):
                summary = furnace.window.summary()
                self._send(f"{name}/state", payloads.state(furnace, summary), retain=True)
                self._send(f"{name}/budget", payloads.budget(furnace, summary), retain=True)
                self._send(f"{name}/tus", payloads.tus(furnace), retain=True)
                self._send(f"{name}/sat", payloads.sat(furnace), retain=True)

    def reply(self, furnace: str, reply: Json) -> None:
        self._send(f"{furnace}/reply", reply, qos=1)

    def _due(self, name: str | None) -> bool:
        now = time.monotonic()
        if due := now - self._reported_at.get(name, -math.inf) >= _REFRESH_S:
            self._reported_at[name] = now
        return due

    def _send(self, topic: str, payload: Json, *, qos: int = 0, retain: bool = False) -> None:
        if self._link:
            self._link.publish(topic, payloads.encode(payload), qos=qos, retain=retain)


def _headline(furnace: Furnace) -> Json:
    """What must be told at once when it changes."""
    controller = furnace.controller
    return {
        "mode": controller.mode.value,
        "setpoint": controller.setpoint,
        "stable": controller.stable,
        "trip": controller.trip and controller.trip.text,
        "tus": furnace.survey.phase.value if furnace.survey else "idle",
        "sat": furnace.accuracy_test.phase.value if furnace.accuracy_test else "idle",
    }
