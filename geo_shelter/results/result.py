"""A plan as the tables that are written and drawn. docs/results.md describes each column."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Result:
    """The layers of plan.gpkg by name, the content of summary.json, and where they are stored."""

    layers: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    folder: Path | None = None
