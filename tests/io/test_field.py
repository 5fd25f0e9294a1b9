"""The bus tasks on real sockets. Ages run on a clock that the test moves."""

import asyncio
import contextlib
import time

import pytest

from furnaced.config.loader import load_site
from furnaced.io.field import Field
from furnaced.metrology.frame import Quality
from tests.support.device import Device, until
from tests.support.files import sensor, write_site


@pytest.fixture
async def device():
    device = await Device().start()
    device.tables["input"].update({0: 1000, 1: 2000, 2: 3000})
    yield device
    device.stop()


@contextlib.asynccontextmanager
async def running(tmp_path, device, changes=None):
    """Yields the field, and a scan function that waits for its devices."""
    changes = {"devices.rack.port": device.port, "devices.rack.timeout": "300ms"} | (changes or {})
    clock = [0.0]
    field = Field(load_site(write_site(tmp_path, changes))[0], lambda: clock[0])
    tasks = [asyncio.create_task(bus.run()) for bus in field.buses]

    async def scan(level=None):
        clock[0] += 1
        if level is not None:
            field.write({"heater": level})
        for bus in field.buses:
            bus.answering = True
        return await field.read(10)

    try:
        yield field, scan
        assert not any(task.done() for task in tasks)
    finally:
        for bus, task in zip(field.buses, tasks, strict=True):
            bus.stop()
            task.cancel()
        await asyncio.wait(tasks)
        device.tamper = None
        await field.switch_off()


async def test_off_is_the_first_request_and_neighbours_come_in_one_read(tmp_path, device):
    async with running(tmp_path, device) as (_, scan):
        signals = await scan()
        assert device.requests == [(6, 0, 0), (4, 0, 3), (3, 0, 1)]
        assert (signals.values.tolist(), signals.fresh.all()) == ([100, 200, 300], True)


@pytest.mark.parametrize(
    ("output", "function", "table", "expected"),
    [
        ({}, 6, "holding", {0: 1000}),
        ({"write_multiple": True}, 16, "holding", {0: 1000}),
        ({"format": "float32", "word_order": "low-first"}, 16, "holding", {0: 0, 1: 0x447A}),
        ({"table": "coil"}, 5, "coil", {0: 1}),
        ({"table": "coil", "write_multiple": True}, 15, "coil", {0: 1}),
    ],
)
async def test_each_kind_of_output(tmp_path, device, output, function, table, expected):
    async with running(tmp_path, device, {f"outputs.heater.{k}": v for k, v in output.items()}) as (field, scan):
        await scan(1.0)
        assert (device.requests[0][0], device.tables[table], field.contacts().output_faults) == (function, expected, {})
    assert not any(device.tables[table].values())


@pytest.mark.parametrize(
    "reply", [b"\x04\x02\x00\x01", b"\x04\x08" + bytes(8), b"\x84\x02"], ids=["short", "long", "exception"]
)
async def test_a_reply_that_does_not_fit_is_never_a_reading(tmp_path, device, reply):
    async def tamper(request, right):
        return reply if request[0] == 4 else right

    async with running(tmp_path, device) as (_, scan):
        await scan()
        device.tamper = tamper
        assert (await scan()).faults.tolist() == [Quality.DEVICE_ERROR] * 3
        device.tamper = None
        assert not (await scan()).faults.any()


@pytest.mark.parametrize("reply", [None, b"\x04\x06\x00", b"\x03\x06" + bytes(6), b"\x63\x00", b"\x04"])
async def test_silence_or_garble_holds_the_reading_briefly_and_then_it_is_stale(tmp_path, device, reply):
    async def tamper(request, right):
        return reply

    async with running(tmp_path, device) as (_, scan):
        await scan()
        device.tamper = tamper
        held = await scan()
        assert (held.values[0], held.faults[0], held.fresh[0]) == (100, Quality.GOOD, False)
        await scan()
        assert (await scan()).faults.tolist() == [Quality.STALE] * 3
        device.tamper = None
        assert not (await scan()).faults.any()


async def test_a_late_reply_is_never_used(tmp_path, device):
    release = asyncio.Event()

    async def tamper(request, right):
        device.tamper = None
        await release.wait()
        return b"\x04\x06" + b"\x11" * 6

    async with running(tmp_path, device) as (_, scan):
        await scan()
        device.tamper = tamper
        await scan()
        release.set()
        for _ in range(3):
            assert (await scan()).values.tolist() == [100, 200, 300]


@pytest.mark.parametrize("echo", [b"\x06\x00\x00\x00\x07", b"\x06\x00\x09\x01\xf4"], ids=["value", "address"])
async def test_a_wrong_write_echo_is_an_output_fault(tmp_path, device, echo):
    async def tamper(request, right):
        return echo if request[0] == 6 else right

    device.tamper = tamper
    async with running(tmp_path, device) as (field, scan):
        await scan(0.5)
        assert "the device echoed" in field.contacts().output_faults["heater"]


async def test_a_silent_device_spoils_only_its_own_sensors_and_is_not_waited_for(tmp_path, device):
    async def silence(request, right):
        return None

    dead = await Device().start()
    dead.tamper = silence
    second = {"driver": "modbus-tcp", "host": "127.0.0.1", "port": dead.port, "timeout": "1s"}
    async with running(tmp_path, device, {"devices.far": second, "sensors.b": sensor(0, device="far")}) as (
        field,
        scan,
    ):
        assert (await scan()).faults.tolist() == [Quality.GOOD, Quality.GOOD, Quality.STALE]
        for _ in range(3):
            assert (await field.read(60)).fresh.tolist() == [True, True, False]
        assert len(dead.requests) <= 2  # three scans went by inside one of its timeouts
    dead.stop()


async def test_reconnection_is_prompt_after_a_long_outage_and_needs_no_scan(tmp_path, device, monkeypatch):
    async with running(tmp_path, device) as (field, scan):
        await scan(1.0)
        device.stop()
        with monkeypatch.context() as patch:
            patch.setattr("furnaced.io.poller.RETRY_S", 0)  # so that hundreds of attempts take no time
            for _ in range(300):
                await scan(0.0)
        assert "cannot connect" in field.contacts().output_faults["heater"]
        await device.start()
        back = time.monotonic()
        await until(lambda: device.tables["holding"][0] == 0)
        assert time.monotonic() - back < 2
        assert not (await scan()).faults.any()


async def test_a_dropped_connection_does_not_wait_out_a_long_timeout(tmp_path, device):
    async def hang_up(request, right):
        for writer in device._writers:
            writer.close()

    async with running(tmp_path, device, {"devices.rack.timeout": "30s"}) as (field, scan):
        await scan()
        device.tamper = hang_up
        await scan()
        assert field.buses[0].polled.is_set()
