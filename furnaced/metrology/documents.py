"""Types as JSON, and back. One form serves MQTT, the store and the command line.

A result, a record or a payload is a frozen dataclass, and its fields are the JSON's keys. A field's metadata may
rename it ("alias"), or leave it out: while it is None (`OMITTED`), or while another field is (`only_with`).
"""

import json
import math
from dataclasses import Field, dataclass, fields, is_dataclass
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any, TypeVar

from pydantic import TypeAdapter
from pydantic_core import to_json

from furnaced.metrology.arrays import present
from furnaced.metrology.budget import Budget

Json = dict[str, Any]
T = TypeVar("T")

OMITTED = {"only_with": None}


def only_with(other: str) -> Json:
    return {"only_with": other}


def as_json(value: Any) -> Any:
    if is_dataclass(value):
        written = (field for field in fields(value) if _is_written(value, field))
        return {field.metadata.get("alias", field.name): as_json(getattr(value, field.name)) for field in written}
    if isinstance(value, dict):
        return {key: as_json(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(member) for member in value]
    return value


def _is_written(value: Any, field: Field[Any]) -> bool:
    return "only_with" not in field.metadata or getattr(value, field.metadata["only_with"] or field.name) is not None


def from_json(kind: type[T], data: object) -> T:
    """Keys that the type does not have are passed over. Raises ValueError."""
    value: T = _adapter(kind).validate_python(data)  # type: ignore[arg-type]
    return value


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    """Built on first use, since each takes memory that most gateways can save."""
    return TypeAdapter(kind)


def members(instance: Any) -> dict[str, Any]:
    """A dataclass's fields by name, to make a subclass of it from."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def canonical(value: object) -> str:
    """The one spelling of a JSON value that is hashed: keys sorted, no spaces, UTF-8 unescaped."""
    plain = json.loads(to_json(value, inf_nan_mode="null"))
    return json.dumps(plain, sort_keys=True, separators=(",", ":"), ensure_ascii=False)


def timestamp(utc: float | None) -> str | None:
    return None if utc is None or math.isnan(utc) else iso_time(utc)


@lru_cache(maxsize=1)  # each of a scan's payloads has the same time
def iso_time(utc: float) -> str:
    return datetime.fromtimestamp(utc, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True, slots=True)
class ComponentSummary:
    name: str
    u: float
    share: float  # of the variance
    dof: float | None  # None is infinite
    group: str | None


@dataclass(frozen=True, slots=True)
class BudgetSummary:
    u_c: float
    dof: float | None
    k: float
    U: float
    components: list[ComponentSummary]
    groups: dict[str, float]

    @staticmethod
    def of(budget: Budget) -> "BudgetSummary":
        components = [ComponentSummary(c.name, c.u, c.share, present(c.dof), c.group) for c in budget.components]
        return BudgetSummary(budget.u_c, present(budget.dof), budget.k, budget.U, components, budget.group_shares())
