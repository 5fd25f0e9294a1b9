"""The whole gateway round a simulated furnace, with no sockets and no waiting."""

import itertools
import json
import tempfile
from pathlib import Path

import numpy as np

from furnaced.config.loader import load_site
from furnaced.daemon import payloads
from furnaced.daemon.dispatcher import Dispatcher
from furnaced.daemon.gateway import Gateway
from furnaced.io.image import Signals
from furnaced.metrology.frame import Quality
from furnaced.sim.oven import MODEL
from furnaced.sim.plant import Plant
from tests.support.files import write_site


class Rig:
    """Every sensor reads the chamber in °C, unless `forced` has a number, a function or a Quality for it."""

    def __init__(self, changes=None, model=MODEL, noise=0.0, seed=0):
        with tempfile.TemporaryDirectory() as folder:
            self.site, _ = load_site(write_site(Path(folder), changes))
        self.gateway = Gateway(self.site)
        self.dispatcher = Dispatcher(self.gateway.furnaces)
        self.furnace = next(iter(self.gateway.furnaces.values()))
        self.plant = Plant(model)
        self.forced, self.output_faults = {}, {}
        self.time = 0.0
        self._noise, self._random, self._ids = noise, np.random.default_rng(seed), itertools.count()
        self.scan()

    @property
    def heat(self):
        return self.gateway.levels().get("heater", 0.0)

    @property
    def mode(self):
        return self.furnace.controller.mode

    def scan(self):
        self.plant.advance(self.heat, self.site.gateway.scan)
        self.time += self.site.gateway.scan
        values, faults = [], []
        for name in self.site.sensors:
            value = self.forced.get(name, self.plant.chamber)
            value = value(self.plant) if callable(value) else value
            faults.append(value if isinstance(value, Quality) else Quality.GOOD)
            values.append(value + (self._random.normal(0, self._noise) if self._noise else 0.0))
        signals = Signals(np.array(values, float), np.array(faults, np.uint8), np.ones(len(values), bool))
        self.frame = self.gateway.control(self.time, 1.8e9 + self.time, signals, self.output_faults)
        self.gateway.observe(self.frame)

    def run(self, seconds):
        """Returns the chamber's temperature at each scan."""
        trace = []
        for _ in range(round(seconds / self.site.gateway.scan)):
            self.scan()
            trace.append(self.plant.chamber)
        return np.array(trace)

    def until(self, condition, limit=40000):
        start = self.time
        while not condition():
            assert self.time - start < limit, f"not within {limit} simulated seconds"
            self.scan()
        return self.time - start

    def send(self, action, furnace=None, **arguments):
        message = {"id": next(self._ids), "action": action} | arguments
        return self.dispatcher.submit(furnace or self.furnace.name, json.dumps(message).encode())

    def do(self, action, **arguments):
        reply = self.send(action, **arguments)
        assert reply["ok"], reply

    def topic(self, name):
        """As a subscriber would get it."""
        arguments = (self.furnace.window.summary(),) if name in ("state", "budget") else ()
        return json.loads(payloads.encode(getattr(payloads, name)(self.furnace, *arguments)))
