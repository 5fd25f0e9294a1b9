import asyncio
import contextlib
import logging
import os
import sys
import threading
import webbrowser

import click
from rich.console import Console
from rich.live import Live

from furnaced.cli import demo_view
from furnaced.cli.common import json_option, on_ending_signals, print_json
from furnaced.cli.demo_stage import DemoFailed, Scene, Stage, stage
from furnaced.daemon.logs import configure_logging

_SPEED = 90.0  # the scenario spans an hour and a half


@click.command()
@click.option("--once", is_flag=True, help="Play the scenario as fast as possible and print only the results.")
@click.option("--stay", is_flag=True, help="Keep running afterwards, to try commands of your own. Ctrl-C ends it.")
@click.option("--browser/--no-browser", default=True, help="Open the page, when run at a terminal on a desktop.")
@json_option
def demo(once: bool, stay: bool, browser: bool, as_json: bool) -> None:
    """Heat, survey and SAT a simulated furnace. Needs no hardware.

    The real daemon runs on a faster clock, against a Modbus TCP server and an MQTT broker on loopback.
    """
    if once and stay:
        raise click.UsageError("--once exits at the end, so it cannot go with --stay")
    configure_logging(logging.ERROR)
    console = Console(stderr=as_json, highlight=False)
    try:
        played = asyncio.run(_demo(console, once, stay, browser))
    except DemoFailed as error:
        raise click.ClickException(str(error)) from None
    if played is None:
        raise click.Abort
    results = {topic: played.latest[topic] for topic in ("tus", "sat", "budget")}
    if as_json:
        print_json(results)
    else:
        console.print(demo_view.results(played))
    sys.exit(0 if results["tus"]["verdict"] == results["sat"]["verdict"] == "pass" else 1)


async def _demo(console: Console, once: bool, stay: bool, browser: bool) -> Scene | None:
    """What was on show when the scenario ended, or None if it was interrupted."""
    task = asyncio.current_task()
    assert task is not None
    on_ending_signals(lambda: task.cancelling() or task.cancel())
    played = None
    with contextlib.suppress(asyncio.CancelledError):
        async with stage(None if once else _SPEED) as running:
            if not once:
                console.print(demo_view.invitation(running), soft_wrap=True)
            live = console.is_terminal and not once
            if live and browser:
                _open_browser(running.page)
            with (
                Live(console=console, auto_refresh=False, transient=True) if live else contextlib.nullcontext() as view
            ):
                painter = asyncio.create_task(_paint(running, view) if view else _narrate(running, console, once))
                try:
                    await running.play()
                    played = running.scene.copy()
                    if stay:
                        await running.idle()
                finally:
                    painter.cancel()
    return played


def _open_browser(url: str) -> None:
    # With no desktop, Python would start a text browser over the demo's own view.
    if {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys() or sys.platform == "darwin":
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


async def _paint(running: Stage, view: Live) -> None:
    while True:
        view.update(demo_view.live(running.scene, view.console.width), refresh=True)
        await asyncio.sleep(0.25)


async def _narrate(running: Stage, console: Console, silent: bool) -> None:
    """For a pipe or a log, where a live view cannot be drawn."""
    while not silent:
        await asyncio.sleep(3)
        console.print(demo_view.status_line(running.scene), soft_wrap=True)
