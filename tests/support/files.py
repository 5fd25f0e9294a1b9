"""Where things are, and small sites to build on."""

import copy
import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the third-party data set {name} is not beside this checkout")
    return path


def sensor(address, **more):
    return {"device": "rack", "address": address, "scale": 0.1, "signal": "C", "fault_values": [32767]} | more


BASE = {
    "gateway": {"id": "gw", "scan": "1s"},
    "devices": {"rack": {"driver": "modbus-tcp", "host": "127.0.0.1", "port": 5020}},
    "sensors": {"control": sensor(0), "a": sensor(1), "b": sensor(2)},
    "outputs": {"heater": {"device": "rack", "address": 0, "full_scale": 1000, "watchdog": "5min"}},
    "furnaces": {
        "oven": {
            "standard": "site",
            "tolerance": 5,
            "sat_limit": 2,
            "max_temperature": 650,
            "stability": {"band": 1.0, "window": "5min"},
            "survey": {"sensors": ["a", "b"]},
            "zones": {"main": {"sensor": "control", "output": "heater", "pid": {"kp": 2.5, "ti": "420s", "td": "45s"}}},
        }
    },
}


def site_data(changes=None):
    """BASE with changes such as {"gateway.scan": "50ms"}. None removes a key."""
    data = copy.deepcopy(BASE)
    for dotted, value in (changes or {}).items():
        *parents, key = dotted.split(".")
        table = data
        for parent in parents:
            table = table.setdefault(parent, {})
        if value is None:
            table.pop(key, None)
        else:
            table[key] = copy.deepcopy(value)
    return data


def toml(data):
    def inline(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{json.dumps(k)} = {inline(v)}" for k, v in value.items()) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        return repr(value) if isinstance(value, float) else json.dumps(value)

    sections = (
        f"[{name}]\n" + "".join(f"{json.dumps(k)} = {inline(v)}\n" for k, v in table.items())
        for name, table in data.items()
    )
    return "\n".join(sections)


def write_site(folder, changes=None):
    path = folder / "site.toml"
    path.write_text(toml(site_data(changes)))
    return path
