"""Plan wartime shelters: which to open, who goes to which, and by what streets.

The names in `__all__` here and in `geo_shelter.solve` are the public API; see docs/api.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geo_shelter.errors import AuditError, DownloadError, GeoShelterError, InputError

if TYPE_CHECKING:
    from geo_shelter.city.assemble import City
    from geo_shelter.config.loading import load_study
    from geo_shelter.config.study import Study
    from geo_shelter.export.geopackage import read_result
    from geo_shelter.results.result import Result
    from geo_shelter.workflows.adjust import adjust
    from geo_shelter.workflows.batch import run_batch
    from geo_shelter.workflows.run import build_city, export_plan, run
    from geo_shelter.workflows.stages import build_problem
    from geo_shelter.workflows.stress import stress_test

__version__ = "0.2.0"
__all__ = [
    "AuditError",
    "City",
    "DownloadError",
    "GeoShelterError",
    "InputError",
    "Result",
    "Study",
    "adjust",
    "build_city",
    "build_problem",
    "export_plan",
    "load_study",
    "read_result",
    "run",
    "run_batch",
    "stress_test",
]
# Imported on first use, so that `geo_shelter.solve` loads no GIS library.
_HOMES = {
    "City": "city.assemble",
    "Result": "results.result",
    "Study": "config.study",
    "adjust": "workflows.adjust",
    "build_city": "workflows.run",
    "build_problem": "workflows.stages",
    "export_plan": "workflows.run",
    "load_study": "config.loading",
    "read_result": "export.geopackage",
    "run": "workflows.run",
    "run_batch": "workflows.batch",
    "stress_test": "workflows.stress",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
