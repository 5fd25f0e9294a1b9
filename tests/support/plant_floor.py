"""The installed `furnaced run`, between mosquitto and the libmodbus furnace."""

from tests.support.files import sensor, write_site
from tests.support.processes import FURNACED, eventually

OVEN = "furnaces.oven."


class Floor:
    def __init__(self, processes, broker, furnace):
        self.processes, self.broker, self.furnace = processes, broker, furnace
        self.client = broker.subscribe()

    def write(self, changes=None):
        site = {
            "gateway.scan": "50ms",
            "mqtt": {"host": "127.0.0.1", "port": self.broker.port, "accept_commands": True, "keepalive": "2s"},
            "devices.rack.port": self.furnace.port,
            "sensors.control.corrections": [[0, 2.0], [600, 2.0]],
            "sensors.control.budget": [{"name": "wire", "distribution": "rectangular", "half_width": 1.5}],
            "sensors.probe": {
                "device": "rack",
                "address": 3,
                "format": "float32",
                "word_order": "low-first",
                "signal": "C",
            },
            "sensors.b": sensor(2),
            OVEN + "tolerance": 8,
            OVEN + "stability": {"band": 2.0, "window": "1s"},
            OVEN + "survey.hold": "2s",
            OVEN + "zones.main.pid": {"kp": 3.0, "ti": "1.5s"},
        }
        self.config = write_site(self.processes.folder, site | (changes or {}))
        return self.config

    def start(self, changes=None, **options):
        mark = self.client.mark()
        self.daemon = self.processes.start(FURNACED, "run", self.write(changes), **options)
        self.client.wait("status", lambda status: status == "online", since=mark)
        return self

    def heat(self, setpoint=300):
        self.client.do("setpoint", value=setpoint)
        eventually(lambda: self.furnace.heater() > 0)
        return self

    def state(self, **expected):
        return self.client.wait("oven/state", lambda state: expected.items() <= state.items())
