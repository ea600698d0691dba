"""What reading the inputs had to assume, and the rows that it set aside."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Rejection:
    """A row that was dropped, or kept in doubt. `row` counts as a spreadsheet does."""

    file: str
    row: int | None
    name: str
    status: Literal["dropped", "repeated", "doubtful"]
    reason: str
    lon: float | None = None
    lat: float | None = None


@dataclass
class ReadLog:
    """`notes` say how a file was read; `warnings` need the analyst's attention."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
