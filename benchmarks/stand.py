"""A libmodbus rack, mosquitto, and ways to run and measure a client between them."""

import contextlib
import json
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from furnaced.daemon.shell import send_command
from furnaced.sim.loopback import HOST, free_port
from tests.support.files import toml
from tests.support.processes import FURNACED, Mosquitto, Processes, eventually, listens, program

CORES = sorted(os.sched_getaffinity(0))
WARM_UP_S = 4.0


def site(sensors=64, furnaces=1, scan="100ms", window="10min"):
    """Every sensor has a correction table and a budget, and every furnace a PID and nine survey sensors."""
    each = {
        "device": "rack",
        "table": "holding",
        "scale": 0.1,
        "signal": "C",
        "type": "K",
        "fault_values": [32767],
        "corrections": [[400, 0.3], [500, 0.5], [600, 0.9]],
        "budget": [
            {"name": "wire", "distribution": "rectangular", "half_width": 1.5},
            {"name": "converter", "distribution": "rectangular", "percent": 0.1},
        ],
    }
    heater = {"device": "rack", "full_scale": 1000, "watchdog": "5min"}
    stride = sensors // furnaces
    return {
        "gateway": {"id": "gw", "scan": scan},
        "devices": {"rack": {"driver": "modbus-tcp", "host": HOST}},
        "sensors": {f"tc{i:02}": each | {"address": i} for i in range(sensors)},
        "outputs": {f"heater{i}": heater | {"address": 1024 + i} for i in range(furnaces)},
        "furnaces": {
            f"f{i}": {
                "standard": "site",
                "tolerance": 6,
                "sat_limit": 2,
                "max_temperature": 650,
                "stability": {"window": window},
                "survey": {"sensors": [f"tc{i * stride + j:02}" for j in range(1, 10)]},
                "zones": {
                    "main": {"sensor": f"tc{i * stride:02}", "output": f"heater{i}", "pid": {"kp": 4.0, "ti": "300s"}}
                },
            }
            for i in range(furnaces)
        },
    }


class Cost(NamedTuple):
    cpu_ms: float  # for each message that a subscriber received
    memory_mib: float
    messages: int


def resident_mib(pid="self"):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def cpu_seconds(pid):
    return time.clock_gettime(~pid << 3 | 2)  # the kernel's id for that process's CPU clock


def pinned(core):
    return {"preexec_fn": lambda: os.sched_setaffinity(0, {CORES[core]})}


class Stand:
    def __init__(self, processes):
        self.processes, self.folder, self.port = processes, processes.folder, free_port()
        binary = self.folder / "rack"
        subprocess.run([program("cc"), "-O2", Path(__file__).with_name("rack.c"), "-o", binary, "-lmodbus"], check=True)
        self.rack = processes.start(binary, self.port, **pinned(0))
        eventually(lambda: listens(self.port))
        self.broker = Mosquitto(processes).start()

    def daemon(self, data, **more):
        """Running, with every furnace under control."""
        data["gateway"]["data_dir"] = folder = tempfile.mkdtemp(dir=self.folder)
        data["devices"]["rack"]["port"] = self.port
        self.config = self.folder / "site.toml"
        self.config.write_text(
            toml(data | {"mqtt": {"host": HOST, "port": self.broker.port, "accept_commands": True}} | more)
        )
        process = self.processes.start(FURNACED, "run", self.config, **pinned(0))
        eventually((Path(folder) / "command.sock").exists, 60)
        for name in data["furnaces"]:
            reply = send_command(Path(folder), name, b'{"id": 1, "action": "setpoint", "value": 496}')
            assert json.loads(reply)["ok"], reply
        return process

    def measure(self, process, topic, seconds):
        """Ends the process."""
        options = ["-h", HOST, "-p", self.broker.port, "-t", topic, "-F", "%l"]
        counter = self.processes.start("stdbuf", "-oL", program("mosquitto_sub"), *options, **pinned(-1))
        time.sleep(WARM_UP_S)

        def at_next_message():
            """So that both ends of the run are at the same point of a scan."""
            before = counter.log.stat().st_size
            eventually(lambda: counter.log.stat().st_size > before)
            return cpu_seconds(process.pid), counter.log.read_text().count("\n")

        cpu, count = at_next_message()
        time.sleep(seconds)
        cpu_after, count_after = at_next_message()
        cost = Cost(1000 * (cpu_after - cpu) / (count_after - count), resident_mib(process.pid), count_after - count)
        for each in (process, counter):
            each.terminate()
            each.wait()
        return cost

    def latest(self, topic):
        options = ["-h", HOST, "-p", str(self.broker.port), "-t", f"furnaced/gw/{topic}", "-C", "1"]
        return json.loads(subprocess.run([program("mosquitto_sub"), *options], capture_output=True, timeout=20).stdout)


@contextlib.contextmanager
def stand():
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        yield Stand(processes)


def report(work, measured, target, met):
    print(f"| {work} | {measured} | {target}{'' if met else ': **missed**'} |", flush=True)
