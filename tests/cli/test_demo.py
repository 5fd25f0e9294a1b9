import json
import os
import re
import signal
import subprocess
import sys

import pytest

from tests.support.files import ROOT
from tests.support.processes import FURNACED, eventually, furnaced, listens, mbpoll, program


def assert_passed(result):
    assert result.returncode == 0, result.stderr
    tus, sat, budget = (json.loads(result.stdout)[key] for key in ("tus", "sat", "budget"))
    assert (tus["verdict"], tus["held_s"], len(tus["sensors"]), sat["verdict"]) == ("pass", 1800, 9, "pass")
    # The simulated gradient spans 0.86 % of 470 °C. The sensors' own errors would make it 5.2 if uncorrected.
    assert tus["uniformity"] == pytest.approx(4.04, abs=0.12)
    assert (budget["value"], budget["settled"]) == (pytest.approx(495, abs=0.2), True)


@pytest.mark.parametrize("broker", ["mosquitto", "amqtt"])
def test_once_with_either_broker(broker):
    path = program("mosquitto").removesuffix("/mosquitto") if broker == "mosquitto" else ""
    result = furnaced("demo", "--once", "--json", env=os.environ | {"PATH": path})
    assert_passed(result)
    assert result.stderr == ""


def test_the_commands_that_it_prints_work_and_ctrl_c_leaves_nothing_behind(processes):
    demo = processes.start(FURNACED, "demo")
    eventually(lambda: "mbpoll" in demo.log.read_text())
    mqtt_port, _, modbus_port = re.findall(r" -p (\d+)", demo.log.read_text())
    command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", mqtt_port, "-t", "furnaced/demo/readings", "-C", "1"]
    readings = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=20).stdout)
    control, terminals = mbpoll(modbus_port, 3, 0, 2)
    assert (terminals, readings["sensors"]["terminals"]["value"]) == (2730, 27.3)
    assert 240 < control < 5100
    assert mbpoll(modbus_port, "3:int", 4, 1, "-B")[0] > -200_000  # a type K near or above ambient, in nV
    demo.send_signal(signal.SIGINT)
    assert demo.wait(20) == 1
    assert "Traceback" not in demo.log.read_text()
    assert not listens(int(mqtt_port))


@pytest.mark.timeout(600)
def test_a_wheel_runs_the_demo_from_outside_the_checkout(tmp_path):
    """Only our own wheel is installed. The dependencies are this environment's, so that no index is needed."""
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    target = tmp_path / "installed"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps", "--target", target, wheel]
    subprocess.run(pip, check=True, capture_output=True)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}, "capture_output": True, "text": True}
    where = subprocess.run([sys.executable, "-c", "import furnaced; print(furnaced.__file__)"], **options)
    assert where.stdout.startswith(str(target))
    assert_passed(subprocess.run([target / "bin/furnaced", "demo", "--once", "--json"], **options))
