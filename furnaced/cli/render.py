"""Results as a person reads them on a terminal. They take the same JSON that is published."""

from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from furnaced.metrology.budget import round_up

Json = dict[str, Any]

_VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "invalid": "bold yellow"}


def with_U(value: float | None, U: float | None, unit: str, sign: str = "") -> str:
    """A value to as many decimals as its U, which is rounded up."""
    if value is None:
        return "no reading"
    if not U:
        return f"{value:{sign}.1f} °{unit}"
    shown = round_up(U)
    return f"{value:{sign}.{len(shown.partition('.')[2])}f} ± {shown} °{unit}"


def bar(share: float, width: int) -> str:
    return "█" * round(min(max(share, 0), 1) * width)


def heading(title: str, result: Json) -> Text:
    outcome = result["verdict"] or result["phase"]
    return Text.assemble((f"{title}  ", "bold"), (outcome.upper(), _VERDICT_STYLES.get(outcome, "")))


def findings(result: Json) -> list[RenderableType]:
    lines: list[RenderableType] = [
        Text(f"  {finding['code']}: {finding['text']}", "yellow") for finding in result["findings"]
    ]
    if result["not_checked"]:
        lines.append(
            Padding(Text(f"Not checked: {'; '.join(result['not_checked'])}", "dim"), (0, 0, 0, 2), expand=False)
        )
    return lines


def tus(result: Json) -> RenderableType:
    unit = result["unit"]
    lines = [heading(f"Uniformity survey at {result['setpoint']:g} ± {result['tolerance']:g} °{unit}", result)]
    if result["min"] is not None:
        lines += [
            Text(
                f"  {len(result['sensors'])} sensors, held {result['held_s'] / 60:.1f} min, "
                f"from {result['min']:.2f} to {result['max']:.2f} °{unit}"
            ),
            Text(f"  stability   {with_U(result['stability'], result['U_stability'], unit)}"),
            Text(f"  uniformity  {with_U(result['uniformity'], result['U_uniformity'], unit)}"),
        ]
    return Group(*lines, *findings(result))


def sat(result: Json) -> RenderableType:
    unit = result["unit"]
    lines = [heading(f"System accuracy test of {result['sensor']} against {result['test_sensor']}", result)]
    if result["difference"] is not None:
        difference = with_U(result["difference"], result["U"], unit, "+")
        lines.append(Text(f"  difference  {difference}, limit ± {result['limit']:.2f} °{unit}"))
    return Group(*lines, *findings(result))


def components(budget: Json) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 2))
    table.add_column("Component")
    for name in ("u", "dof", "Share"):
        table.add_column(name, justify="right")
    table.add_column()
    for part in budget["components"]:
        table.add_row(
            Text(part["name"]), f"{part['u']:#.3g}", dof(part), f"{part['share']:.1%}", bar(part["share"], 20)
        )
    return table


def dof(result: Json) -> str:
    return "∞" if result["dof"] is None or result["dof"] > 1e6 else f"{result['dof']:.0f}"
