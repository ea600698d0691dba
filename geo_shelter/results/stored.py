"""model.npz: what the layers lack for writing another plan, or for testing one under damage."""

import json
import zipfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter.city.assemble import City
from geo_shelter.config.loading import study_from_text
from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.results.numbering import numbered_city, printed_numbers
from geo_shelter.results.planning import Planning, whole_homes
from geo_shelter.results.result import FORMAT_VERSION, Result
from geo_shelter.solve.assessment import Proof
from geo_shelter.solve.planner import AreaCost, Front
from geo_shelter.solve.problem import Plan, Problem

MODEL = "model.npz"
# Each table of the city: its layer, the layer's id, and the columns that are kept here. Kept
# columns replace the layer's, so that an edit in QGIS cannot make figures disagree.
_TABLES = {
    "roads": (
        "roads",
        "link_id",
        [
            "u",
            "v",
            "length_m",
            "blockage",
            "passability",
            "closed",
            "steps",
            "step_free",
            "pace_forward",
            "pace_backward",
        ],
    ),
    "demand": ("demand", "demand_id", ["node", "people", "elderly", "weight", "access_m", "unit"]),
    "sites": (
        "shelters",
        "site_id",
        ["node", "snap_m", "capacity", "cost", "must_open", "barred", "campus", "number"],
    ),
    "zones": ("zones", "zone_id", ["daytime"]),
}
# What a result stored before these columns existed means by their absence.
_ADDED_COLUMNS: dict[str, dict[str, Any]] = {
    "roads": {
        "pace_forward": 1.0,
        "pace_backward": 1.0,
        "steps": False,
        "step_free": lambda table: ~table["steps"].astype(bool),
        "slope": 0.0,
        "risk_source": "",
    },
    "demand": {"access_m": 0.0, "facility": "", "unit": 0},
    "sites": {
        "campus": lambda table: np.arange(len(table)),
        "number": printed_numbers,
        "status": lambda table: np.where(
            table["site_id"].str.fullmatch(r"[nwr]\d+"), "guessed", "listed"
        ),
    },
    "buildings": {"height_source": ""},
}
_HOME_NUMBERS = ("x", "y", "weight", "point")
_FIGURES = ("weight", "z1", "z2", "z3", "bound")


def _shapes(table: gpd.GeoDataFrame) -> np.ndarray:
    """Enough of each geometry to notice that it was moved."""
    return shapely.bounds(table.geometry.to_numpy())


def _packed(value: object) -> np.ndarray:
    """As JSON, since an array of texts takes the room of its longest for each."""
    return np.frombuffer(
        json.dumps(value, ensure_ascii=False, default=lambda n: n.item()).encode(), np.uint8
    )


def _ground_arrays(city: City) -> dict[str, np.ndarray]:
    """The homes, and the units undivided."""
    arrays: dict[str, np.ndarray] = {}
    if city.homes is not None:
        arrays |= {f"homes.{key}": city.homes[key].to_numpy() for key in _HOME_NUMBERS}
        arrays["homes.label"] = _packed(city.homes["label"].tolist())
    if city.units is not None:
        shapes = city.units.to_wkb()["geometry"]
        arrays["units.id"] = _packed(city.units["unit_id"].tolist())
        arrays["units.wkb"] = np.frombuffer(b"".join(shapes), np.uint8)
        arrays["units.ends"] = np.cumsum([len(shape) for shape in shapes])
    return arrays


def _homes(stored: dict[str, Any]) -> pd.DataFrame | None:
    if "homes.label" not in stored:
        return None
    homes = pd.DataFrame({key: stored[f"homes.{key}"] for key in _HOME_NUMBERS})
    return homes.assign(label=json.loads(stored["homes.label"].tobytes()))


def _units(stored: dict[str, Any], result: Result) -> gpd.GeoDataFrame | None:
    if "units.id" not in stored:
        return None
    shapes = [part.tobytes() for part in np.split(stored["units.wkb"], stored["units.ends"][:-1])]
    ids, crs = json.loads(stored["units.id"].tobytes()), result.layers["zones"].crs
    return gpd.GeoDataFrame({"unit_id": ids}, geometry=shapely.from_wkb(shapes), crs=crs)


def write_model(planning: Planning, path: Path) -> None:
    city, front, plans = numbered_city(planning), planning.front, planning.front.plans
    arrays: dict[str, Any] = planning.problem.arrays()
    for name, (_, key, columns) in _TABLES.items():
        table = getattr(city, name)
        ids = table.get(key, table.index)
        arrays |= {f"{name}.id": np.array(ids.tolist()), f"{name}.bounds": _shapes(table)}
        arrays |= {f"{name}.{column}": table[column].to_numpy() for column in columns}
    arrays |= {f"hazards.{column}": values.to_numpy() for column, values in city.hazards.items()}
    arrays |= _ground_arrays(city)
    about = {
        "recommended": front.recommended,
        "proof": front.proof._asdict(),
        "area_costs": {k: cost._asdict() for k, cost in front.area_costs.items()},
        "unfinished": sorted(front.unfinished),
        "provenance": planning.provenance,
        "rejections": [vars(rejection) for rejection in city.log.rejections],
    }
    arrays |= {
        "format_version": FORMAT_VERSION,
        "node_xy": city.node_xy,
        "last_number": city.last_number,
        "posted": whole_homes(planning.home_shares, len(planning.homes)),
        "about": _packed(about),
        "plans.open": np.array([plan.open for plan in plans]),
        "plans.routes": np.array([len(plan.pairs) for plan in plans]),
        "plans.pairs": np.concatenate([plan.pairs for plan in plans]).astype(np.int32),
        "plans.people": np.concatenate([plan.people for plan in plans]).astype(np.int32),
        "plans.figures": np.array([[getattr(p, key) for key in _FIGURES] for p in plans], float),
    }
    np.savez(path, allow_pickle=False, **arrays)


def _table(name: str, stored: dict[str, Any], result: Result, folder: Path) -> gpd.GeoDataFrame:
    layer, key, columns = _TABLES[name]
    table = result.layers[layer]
    same = key in table and table[key].tolist() == stored[f"{name}.id"].tolist()
    if not same or not np.allclose(_shapes(table), stored[f"{name}.bounds"], 0, 0.01):
        raise InputError(
            f"The layer {layer} in {folder / 'plan.gpkg'} was edited, so it no longer fits "
            f"{MODEL}. Put the change in the study's inputs, and run the study again."
        )
    kept = {column: stored[entry] for column in columns if (entry := f"{name}.{column}") in stored}
    return _with_added_columns(name, table).assign(**kept)


def _with_added_columns(name: str, table: pd.DataFrame) -> pd.DataFrame:
    added = _ADDED_COLUMNS.get(name, {})
    return table.assign(**{column: added[column] for column in added if column not in table})


def _plans(stored: dict[str, Any]) -> list[Plan]:
    cuts = np.cumsum(stored["plans.routes"])[:-1]
    pairs, people = (np.split(stored[f"plans.{k}"].astype(int), cuts) for k in ("pairs", "people"))
    rows = zip(stored["plans.open"], pairs, people, stored["plans.figures"].tolist(), strict=True)
    return [
        Plan(is_open, used, counts, weight, z1, z2, z3, None if np.isnan(bound) else bound)
        for is_open, used, counts, (weight, z1, z2, z3, bound) in rows
    ]


def _from_figures(
    about: dict[str, Any], problem: Problem, shown: int, plans_with_units: int
) -> dict[str, Any]:
    """Earlier releases kept findings and loose figures, and finished only some plans."""
    figures, findings = about.get("figures", {}), about["findings"]
    proof = {key: value for key, value in figures.get("siting", {}).items() if key in Proof._fields}
    if met := findings.get("quick_enough"):
        proof["least_cost"] = met["least_cost"] - float(problem.cost[problem.must_open].sum())
    if limited := findings.get("quick_limited"):
        proof["most_in_time"] = limited["wanted"]
    if missed := findings.get("quick_impossible"):
        near = int(problem.people.sum()) - missed["too_far"]
        proof |= {"near": near, "most_in_time": near - missed["no_room"]}
    cost, finished = figures.get("whole_areas_cost"), {shown, *figures.get("finished", [])}
    return {
        "proof": proof,
        "area_costs": {shown: cost | {"made_late": figures.get("made_late", 0)}} if cost else {},
        "unfinished": set(range(plans_with_units)) - finished,
    }


def read_planning(folder: Path, result: Result) -> Planning:
    """Put the run together again from its folder, whose layers and summary are `result`."""
    path, summary = folder / MODEL, result.summary
    try:
        with np.load(path) as file:
            stored = dict(file)
        about = json.loads(stored["about"].tobytes())
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is missing or damaged. Run the study again.") from error
    if lacking := {"buildings", "open_land"} - result.layers.keys():
        raise InputError(f"{folder}: plan.gpkg lacks {min(lacking)}. Run the study again.")
    plans, shown = _plans(stored), summary["plan_id"] - 1
    if shown >= len(plans) or (plans[shown].z1, plans[shown].z3) != (summary["z1"], summary["z3"]):
        raise InputError(f"{path} is from another run than summary.json. Run the study again.")
    rejections = [Rejection(**row) for row in about["rejections"]]
    hazards = {k.removeprefix("hazards."): v for k, v in stored.items() if k.startswith("hazards.")}
    quality = result.layers.get("data_quality")
    city = City(
        **{name: _table(name, stored, result, folder) for name in _TABLES},
        buildings=_with_added_columns("buildings", result.layers["buildings"]),
        open_land=result.layers["open_land"],
        hazards=pd.DataFrame(hazards),
        node_xy=stored["node_xy"],
        units=_units(stored, result),
        homes=_homes(stored),
        last_number=int(stored.get("last_number", 0)),
        log=ReadLog(list(summary["notes"]), list(summary["warnings"]), rejections),
        data_quality=None
        if quality is None
        else quality.drop(columns=["zone_id", "name", "geometry"]),
    )
    problem = Problem.from_arrays(stored)
    if "proof" not in about:
        about |= _from_figures(about, problem, shown, len(plans) * (city.units is not None))
    front = Front(
        plans,
        about["recommended"],
        summary["stopped_early"],
        Proof(**about["proof"]),
        {int(k): AreaCost(**cost) for k, cost in about["area_costs"].items()},
        frozenset(about["unfinished"]),
    )
    return Planning(
        study=study_from_text(about["provenance"]["study"], str(path)),
        city=city,
        problem=problem,
        front=front,
        shown=shown,
        provenance=about["provenance"],
        credits=summary["credits"],
        posted=stored.get("posted"),
    )
