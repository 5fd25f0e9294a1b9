"""The daemon in this process, so that a fault can be planted in it."""

import asyncio

import pytest

from furnaced.config.loader import load_site
from furnaced.config.site import MqttConfig
from furnaced.daemon import mqtt
from furnaced.daemon.clock import SystemClock
from furnaced.daemon.credentials import Credentials
from furnaced.daemon.service import Daemon
from tests.support.device import Device, until
from tests.support.files import write_site


def explode(*_):
    raise RuntimeError("a planted bug")


@pytest.mark.parametrize(
    "victim",
    [
        "furnaced.control.pid.Pid.output",
        "furnaced.io.registers.Block.decode",
        "furnaced.daemon.reporter._headline",
        None,
    ],
)
async def test_a_task_that_dies_or_is_cancelled_switches_the_heat_off(tmp_path, monkeypatch, victim):
    device = await Device().start()
    site, _ = load_site(write_site(tmp_path, {"devices.rack.port": device.port, "gateway.scan": "20ms"}))
    daemon = Daemon(site, SystemClock())
    running = asyncio.create_task(daemon.run())
    furnace = daemon.gateway.furnaces["oven"]
    await until(lambda: furnace.frame)
    furnace.go_to(400)
    await until(lambda: device.tables["holding"][0] == 1000)

    if victim:
        monkeypatch.setattr(victim, explode)
        assert await running is False
    else:
        running.cancel()
        await asyncio.wait([running])
    assert device.tables["holding"][0] == 0
    device.stop()


def test_the_queue_to_the_broker_is_bounded_and_counts_what_it_drops():
    link = mqtt.MqttLink("gw", MqttConfig(host="127.0.0.1"), Credentials())
    link.publish("readings", b"while away")
    link.connected = True
    for _ in range(10):
        link.publish("readings", bytes(mqtt.QUEUE_BYTES // 4))
    assert link.dropped == 1 + 6
