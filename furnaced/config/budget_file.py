"""An uncertainty budget in a file of its own."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from furnaced.config.document import load_document
from furnaced.config.fields import Confidence, Model, Number, Positive
from furnaced.config.terms import TermConfig
from furnaced.metrology.budget import Term


class BudgetFile(Model):
    confidence: Confidence | None = None
    k: Positive | None = None
    value: Number | None = None
    components: Annotated[list[TermConfig], Field(min_length=1, max_length=500)]

    def independent_terms(self, path: Path) -> tuple[Term, ...]:
        return tuple(component.term() for component in self.components)


def load_budget(path: Path) -> BudgetFile:
    return load_document(path, BudgetFile)[0]
