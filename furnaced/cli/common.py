"""What the commands share."""

import asyncio
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from pydantic_core import to_json

config_argument = click.argument("config", type=click.Path(path_type=Path))
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

# Every signal that would otherwise end the process with the heat as it was, and that can be handled.
_ENDING = (
    signal.SIGTERM,
    signal.SIGINT,
    signal.SIGHUP,
    signal.SIGQUIT,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGALRM,
    signal.SIGXCPU,
)


def print_json(result: dict[str, Any]) -> None:
    click.echo(to_json(result, inf_nan_mode="null", indent=2).decode())


def on_ending_signals(stop: Callable[[], object]) -> None:
    for number in _ENDING:
        asyncio.get_running_loop().add_signal_handler(number, stop)


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
