"""An instrument's calibration: its readings against a reference, as found and as left, with a budget."""

from collections.abc import Sequence

import numpy as np

from furnaced.metrology.arrays import Floats
from furnaced.metrology.budget import Term, combine, rectangular
from furnaced.metrology.documents import Json, budget_document
from furnaced.pyrometry.standards import Limit
from furnaced.pyrometry.verdict import FLOAT_SLACK


def judge_instrument(
    reference: Floats, as_found: Floats, as_left: Floats | None, limit: Limit, terms: Sequence[Term], resolution: float
) -> Json:
    """Rows with the same reference are repeats. Each is judged, and their scatter enters the budget."""
    points = []
    left = as_found if as_left is None else as_left
    for nominal in np.unique(reference).tolist():
        errors = {"as_found": as_found[reference == nominal] - nominal, "as_left": left[reference == nominal] - nominal}
        repeats = errors["as_left"]
        own = [rectangular("resolution", resolution, "logger")]
        if len(repeats) > 1:
            own.append(Term("repeatability", float(repeats.std(ddof=1) / np.sqrt(len(repeats))), dof=len(repeats) - 1))
        budget = combine([*terms, *own], nominal)
        point: Json = {
            "reference": nominal,
            "limit": limit.at(nominal),
            "U": budget.U,
            "budget": budget_document(budget),
        }
        for stage, found in errors.items():
            point[stage] = {
                "error": round(float(found.mean()), 10),
                "ok": bool(np.abs(found).max() <= point["limit"] + FLOAT_SLACK),
            }
        points.append(point)
    found_ok, left_ok = (all(point[stage]["ok"] for point in points) for stage in ("as_found", "as_left"))
    return {"verdict": "pass" if left_ok else "fail", "as_found": "pass" if found_ok else "fail", "points": points}
