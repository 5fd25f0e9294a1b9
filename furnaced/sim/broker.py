"""An MQTT broker for the demo: mosquitto where it is installed, else amqtt. Anonymous, so loopback only."""

import asyncio
import contextlib
import os
import shutil
import warnings
from collections.abc import AsyncIterator
from pathlib import Path
from typing import NamedTuple

from furnaced.sim.loopback import HOST, free_port

_START_TIMEOUT_S = 10.0


class Broker(NamedTuple):
    name: str
    port: int


@contextlib.asynccontextmanager
async def demo_broker(folder: Path) -> AsyncIterator[Broker]:
    port = free_port()
    async with _mosquitto(folder, port) as started:
        if started:
            yield Broker("mosquitto", port)
            return
    async with _amqtt(port):
        yield Broker("amqtt", port)


@contextlib.asynccontextmanager
async def _mosquitto(folder: Path, port: int) -> AsyncIterator[bool]:
    """False if it is missing or does not start, as when AppArmor keeps it from a temporary folder."""
    if (program := shutil.which("mosquitto")) is None:
        yield False
        return
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n")
    quiet = asyncio.subprocess.DEVNULL
    # In a group of its own, so that Ctrl-C reaches the demo alone and the daemon can say goodbye.
    process = await asyncio.create_subprocess_exec(
        program, "-c", os.fspath(config), stdin=quiet, stdout=quiet, stderr=quiet, process_group=0
    )
    try:
        yield await _listens(port, process)
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


async def _listens(port: int, process: asyncio.subprocess.Process) -> bool:
    async with asyncio.timeout(_START_TIMEOUT_S):
        while process.returncode is None:
            try:
                _, writer = await asyncio.open_connection(HOST, port)
            except OSError:
                await asyncio.sleep(0.02)
            else:
                writer.close()
                return True
    return False


@contextlib.asynccontextmanager
async def _amqtt(port: int) -> AsyncIterator[None]:
    from amqtt.broker import Broker as Amqtt  # 10 MB that only this fallback needs

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        broker = Amqtt(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
    await broker.start()
    try:
        yield
    finally:
        await broker.shutdown()
