"""Running the command, and checking a result from its files alone."""

import json
import subprocess
import sys

import fiona
import geopandas as gpd
import pytest


def command(*arguments, cwd=None):
    line = [sys.executable, "-m", "geo_shelter", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=cwd, check=False)


def layer(folder, name):
    """Through fiona, since pyogrio wrote it."""
    assert name in fiona.listlayers(folder / "plan.gpkg")
    return gpd.read_file(folder / "plan.gpkg", layer=name, engine="fiona")


def summary_of(folder):
    return json.loads((folder / "summary.json").read_bytes())


def assert_layers_match_summary(folder):
    summary = summary_of(folder)
    names = ("shelters", "demand", "routes", "zones", "plans")
    shelters, demand, routes, zones, plans = (layer(folder, name) for name in names)
    assert demand["people"].sum() == zones["people"].sum() == summary["people"]
    assert demand["unserved"].sum() == zones["unserved"].sum() == summary["unserved"]
    assert summary["sheltered"] + summary["unserved"] == summary["people"]
    sent = demand["demand_id"].map(routes.groupby("demand_id")["people"].sum()).fillna(0)
    assert (sent + demand["unserved"] == demand["people"]).all()
    assert ((demand["reason"].fillna("") != "") == (demand["unserved"] > 0)).all()
    taken = shelters["site_id"].map(routes.groupby("site_id")["people"].sum()).fillna(0)
    assert (taken == shelters["assigned"]).all()
    assert (taken <= shelters["capacity"] * shelters["open"]).all()
    recomputed = [
        routes["people"] @ routes["utility"],
        routes["people"] @ routes["passability"],
        shelters["cost"] @ shelters["open"],
    ]
    shown = plans.set_index("plan_id").loc[summary["plan_id"]]
    assert [summary[key] for key in ("z1", "z2_people", "z3")] == pytest.approx(recomputed, 1e-9)
    assert all(shown[key] == summary[key] for key in ("z1", "z2", "z3"))
    assert summary["z2"] in [summary[f"z2_{reading}"] for reading in ("people", "pairs", "log")]
    assert plans["recommended"].sum() == plans["sheltered"].nunique() == 1
    return summary
