import asyncio
import sys
from pathlib import Path

import click
import structlog

from furnaced.cli.common import config_argument, json_option, on_ending_signals, print_json
from furnaced.config.site import Site
from furnaced.daemon.clock import SystemClock
from furnaced.daemon.logs import configure_logging
from furnaced.daemon.service import start
from furnaced.io.site_files import load_whole_site


@click.command()
@config_argument
@json_option
def run(config: Path, as_json: bool) -> None:
    """Run the daemon until it is told to stop. Furnaces start off."""
    site, warnings = load_whole_site(config)
    configure_logging()
    for warning in warnings:
        structlog.get_logger().warning("config", key=warning.dotted_key, text=warning.text)
    clean = asyncio.run(_run(site))
    if as_json:
        print_json({"ok": clean})
    sys.exit(0 if clean else 1)


async def _run(site: Site) -> bool:
    asked = asyncio.Event()
    on_ending_signals(asked.set)
    daemon = await start(site, SystemClock())
    on_ending_signals(daemon.stop)
    if asked.is_set():
        daemon.stop()
    return await daemon.run()
