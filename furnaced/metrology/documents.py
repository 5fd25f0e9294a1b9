"""Results as JSON. One form serves MQTT, the store and the command line."""

from datetime import UTC, datetime
from typing import Any

from furnaced.metrology.arrays import present
from furnaced.metrology.budget import Budget

Json = dict[str, Any]


def timestamp(utc: float | None) -> str | None:
    if utc is None or utc != utc:
        return None
    return datetime.fromtimestamp(utc, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def budget_document(budget: Budget | None) -> Json:
    if budget is None:
        return {"u_c": None, "dof": None, "k": None, "U": None, "components": [], "groups": {}}
    components = [
        {"name": c.name, "u": c.u, "share": c.share, "dof": present(c.dof), "group": c.group} for c in budget.components
    ]
    figures = {"u_c": budget.u_c, "dof": present(budget.dof), "k": budget.k, "U": budget.U}
    return figures | {"components": components, "groups": budget.group_shares()}
