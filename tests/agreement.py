"""Checks that a result's files tell one story. They read the files, and no code of the planner."""

import numpy as np
import pandas as pd
import pytest

import geo_shelter
from tests.checks import assert_layers_match_summary


def table(folder, name):
    return pd.read_csv(folder / "tables" / f"{name}.csv", encoding="utf-8-sig")


def instructions(layers):
    return pd.concat([layers[key] for key in ("addresses", "homes") if key in layers])


def inside_by(layers, minutes):
    """With no queue at the doors."""
    routes = layers["routes"]
    return routes["people"][routes["minutes"] <= minutes + 1e-9].sum()


def _assert_homes_agree(layers, summary):
    sites, told = layers["shelters"].set_index("site_id"), instructions(layers)
    assert told["people"].sum() == summary["people"]
    places = told.groupby("site_id")["places"].sum().reindex(sites.index, fill_value=0)
    assert places.tolist() == sites["assigned"].tolist()
    promised = told.query("held == 'yes'")
    assert (promised["places"] == promised["people"]).all()
    assert (told.query("held == 'no'")["places"] == 0).all()
    placed = told.dropna(subset="site_id")
    assert placed["number"].tolist() == sites["number"][placed["site_id"]].tolist()
    second = placed.dropna(subset="backup_site_id")
    assert (second["number"].to_numpy() != sites["number"][second["backup_site_id"]].array).all()
    assert sites["open"][second["backup_site_id"]].all()
    walks = layers["routes"].set_index(["demand_id", "site_id"])["minutes"]
    own = walks[pd.MultiIndex.from_frame(placed[["demand_id", "site_id"]])]
    assert placed["minutes"].tolist() == own.tolist()
    areas = layers["catchments"]
    assert areas["people"].tolist() == sites["assigned"][areas["site_id"]].tolist()
    if summary["warning"]:
        surely = told.query("in_time == 'yes'")["places"].sum()
        perhaps = told.query("in_time != 'no'")["places"].sum()
        assert surely <= summary["warning"]["in_time"] <= perhaps


def _assert_times_agree(folder, layers, summary):
    coverage = table(folder, "coverage").iloc[:, :2].to_numpy()
    row = layers["plans"].set_index("plan_id").loc[summary["plan_id"]]
    for key, people in summary["within"].items():
        minutes = float(key[:-1]) / 60 if key.endswith("s") else float(key)
        assert coverage[np.isclose(coverage[:, 0], minutes, atol=1e-5), 1].tolist() == [people]
        assert layers["zones"][f"within_{key}"].sum() == row[f"within_{key}"] == people
        assert people <= inside_by(layers, minutes)
    if warning := summary["warning"]:
        late = layers["demand"]["late"].sum()
        assert (warning["late"], warning["in_time"]) == (late, summary["sheltered"] - late)
        assert warning["in_time"] <= inside_by(
            layers, warning["minutes"] - warning["start_minutes"]
        )
        assert (warning["in_time_bound"] or np.inf) >= warning["in_time"]
        if "build_order" in layers:
            assert layers["build_order"]["in_time"].iloc[-1] == warning["in_time"]


def assert_outputs_agree(folder):
    """Returns the result."""
    summary, result = assert_layers_match_summary(folder), geo_shelter.read_result(folder)
    layers = result.layers
    _assert_homes_agree(layers, summary)
    _assert_times_agree(folder, layers, summary)
    listed = table(folder, "shelters")
    assert (len(listed), listed["People assigned"].sum()) == (
        summary["sites_open"],
        summary["sheltered"],
    )
    if "addresses" in layers:
        printed, told = table(folder, "addresses"), layers["addresses"]
        assert printed["Address"].tolist() == told["address"].tolist()
        assert printed["No."].fillna(0).tolist() == told["number"].fillna(0).tolist()
        assert printed["A place is held"].tolist() == told["held"].tolist()
    if summary["changes"]:
        assert layers["moves"]["people"].sum() == summary["changes"]["moved"]
    if summary["gap"] is not None:
        assert summary["bound"] >= summary["value"] or summary["gap"] == pytest.approx(0)
    return result
