"""What each print layout shows and says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from geo_shelter.export.build_curve import build_curve
from geo_shelter.export.cartography import destination_losses, destinations
from geo_shelter.export.minute_marks import headline_mark, stress_marks
from geo_shelter.export.qgis.listing import ONE_BLOCK, Listing
from geo_shelter.export.qgis.numbering import listed_shelters
from geo_shelter.export.wording import names, number, percent, texts, words_of
from geo_shelter.results.result import Result

Column = tuple[str, str, Callable[[Any], str]]
GROUND = ("outside", "boundaries", "plain_streets", "buildings", "open_land")
CHART_SIZE = (480, 220)
# The styles of each map, from the top down. Each is also a map theme.
MAPS = {
    "plan": ("shelters", "unserved", "flows", *GROUND),
    "areas": ("shelters", "unserved", "catchments", *GROUND),
    "build": ("new_shelters", "late", "coverage_gaps", *GROUND),
    "gaps": ("open_shelters", "late", "coverage_gaps", *GROUND),
    "moves": ("open_shelters", "moves", *GROUND),
    "walks": ("open_shelters", "unserved", "outside", "zones", "plain_streets", "open_land"),
    "risk": ("open_shelters", "outside", "boundaries", "blockage", "buildings", "open_land"),
    "stress": ("open_shelters", "outside", "stress_zones", "plain_streets", "open_land"),
    "weak points": ("stress_shelters", "stress_roads", *GROUND),
}


@dataclass(frozen=True)
class LayoutPage:
    """`key` is one of MAPS. The figures are lines under the title."""

    key: str
    name: str
    figures: Sequence[str]
    listing: Listing
    chart: str = ""  # an SVG, CHART_SIZE large, above the listing


def pages(result: Result) -> list[LayoutPage]:
    """The pages that the layers of `result` allow."""
    made = [_plan(result), _walks(result), _risk(result)]
    if "coverage_gaps" in result.layers:
        made.append(_gaps(result))
    if len(result.layers.get("moves", ())):
        made.append(_moves(result))
    if "stress_zones" in result.layers and "stress" in result.summary:
        made += [_stress(result), _weak_points(result)]
    return made


def _which_plan(result: Result) -> str:
    t, summary = words_of(result), result.summary
    key = "qgis.recommended_plan" if summary["recommended"] else "qgis.plan_number"
    text = t(key, plan=summary["plan_id"])
    return t("qgis.stopped_early", plan=text) if summary.get("stopped_early") else text


def _ranking(
    result: Result,
    title: str,
    table: pd.DataFrame,
    id_column: str,
    columns: Sequence[Column],
    most: int = ONE_BLOCK,
) -> Listing:
    """The first rows of a sorted table. A column is a heading, a field and its format."""
    t, shown = words_of(result), table.head(most)
    if len(shown) < len(table):
        title = t("qgis.first_rows", title=title, shown=len(shown), n=number(len(table)))
    cells = [[show(value) for value in shown[field]] for _, field, show in columns]
    headings = [t("column.name"), *(heading for heading, _, _ in columns)]
    return Listing(title, [headings, *zip(names(shown, id_column), *cells, strict=True)])


def _addressed(result: Result, sites: pd.DataFrame) -> pd.DataFrame:
    """With the address in each name. A city has thousands of sites called "apartments"."""
    addresses = texts(
        sites["site_id"].map(result.layers["shelters"].set_index("site_id")["address"])
    )
    pairs = zip(names(sites, "site_id"), addresses, strict=True)
    return sites.assign(name=[" · ".join(filter(None, pair)) for pair in pairs])


def _plan(result: Result) -> LayoutPage:
    t, s = words_of(result), result.summary
    if s["scored"] or not s["priced"]:
        cost = t("qgis.existing" if s["scored"] else "qgis.sites_and_places", **s)
    else:
        cost = t("qgis.sites_and_cost", **s)
        cost = t("qgis.assumed_prices", text=cost) if s["imputed"]["site_cost"] else cost
    people = t("qgis.some_sheltered" if s["unserved"] else "qgis.all_sheltered", **s)
    if s["imputed"]["site_capacity"]:
        people = t("qgis.estimated_places", text=people)
    comma, marks = t("common.comma"), s["time_bands"]
    within = comma.join(percent(s["within"][mark] / max(s["people"], 1)) for mark in marks)
    figures = [
        _which_plan(result),
        cost,
        people,
        t("qgis.within", times=comma.join(map(t.time, marks)), shares=within),
        t("qgis.circles_note"),
    ]
    return LayoutPage(
        "areas" if s["areas"] else "plan", t("qgis.shelter_plan"), figures, _shelters(result)
    )


def _gaps(result: Result) -> LayoutPage:
    """Who is not inside in time and, if shelters are proposed, where to build."""
    t, s = words_of(result), result.summary
    mark, everyone = headline_mark(s), max(s["people"], 1)
    share = percent((s["warning"]["in_time"] if s["warning"] else s["within"][mark]) / everyone)
    figures = [_which_plan(result), t("map.in_time", time=t.time(mark), share=share)]
    if not (chart := build_curve(result, t, *CHART_SIZE)):
        zones = result.layers["zones"].query("people > 0")
        zones = zones.assign(share=zones[f"within_{mark}"] / zones["people"]).sort_values("share")
        columns: list[Column] = [
            (t("column.people"), "people", number),
            (t("column.share_in_time"), "share", percent),
        ]
        listing = _ranking(result, t("qgis.zones_by_service"), zones, "zone_id", columns)
        return LayoutPage("gaps", t("report.gaps"), figures, listing)
    steps = result.layers["build_order"].sort_values("order")
    before, steps = percent(steps["share"].iloc[0]), steps.iloc[1:]
    figures += [t("qgis.new_sites", new=number(len(steps)), before=before), t("qgis.build_numbers")]
    columns = [
        (t("column.order"), "order", number),
        (t("column.adds"), "adds", number),
        (t("column.share"), "share", percent),
    ]
    listing = _ranking(result, t("qgis.build_order"), steps, "site_id", columns, 20)
    return LayoutPage("build", t("report.build"), figures, listing, chart)


def _moves(result: Result) -> LayoutPage:
    t, zones = words_of(result), result.layers["zones"]
    moved = zones["zone_id"].map(result.layers["moves"].groupby("zone_id")["people"].sum())
    zones = zones.assign(moved=moved).dropna(subset="moved").sort_values("moved", ascending=False)
    figures = [_which_plan(result), t("qgis.moved", **result.summary["changes"])]
    columns: list[Column] = [(t("column.people"), "moved", number)]
    listing = _ranking(result, t("layer.moves"), zones, "zone_id", columns)
    return LayoutPage("moves", t("report.changes"), figures, listing)


def _shelters(result: Result) -> Listing:
    t, shelters = words_of(result), result.layers["shelters"]
    listed, people = destinations(shelters), t("column.people")
    numbers = listed_shelters(result)
    if not numbers:
        largest = _addressed(result, listed).sort_values("assigned", ascending=False, kind="stable")
        columns: list[Column] = [
            (people, "assigned", number),
            (t("column.capacity"), "capacity", number),
        ]
        return _ranking(result, t("qgis.largest_shelters"), largest, "site_id", columns)
    cells = [(str(row.number), str(row.name), number(row.assigned)) for row in listed.itertuples()]
    headings = (t("column.number"), t("column.name"), people)
    return Listing(t("layer.shelters"), [headings, *cells], names=1)


def _walks(result: Result) -> LayoutPage:
    t, s = words_of(result), result.summary
    mean, longest = number(s["mean_minutes"], 1), number(s["longest_minutes"], 1)
    figures = [
        _which_plan(result),
        t("qgis.walks", mean=mean, longest=longest),
        t("qgis.walks_note"),
    ]
    zones = result.layers["zones"].query("people > 0").eval("left_out = unserved / people")
    columns: list[Column] = [
        (t("column.people"), "people", number),
        (t("column.unserved"), "unserved", number),
        (t("qgis.mean_min"), "mean_minutes", partial(number, decimals=1)),
        (t("qgis.longest"), "max_minutes", partial(number, decimals=1)),
    ]
    worst = zones.sort_values(["left_out", "mean_minutes"], ascending=False)
    title = t("qgis.zones_by_service")
    listing = _ranking(result, title, worst, "zone_id", columns)
    return LayoutPage("walks", t("qgis.walking_time"), figures, listing)


def _risk(result: Result) -> LayoutPage:
    t = words_of(result)
    imputed = percent(result.summary["imputed"]["street_length"], 0)
    figures = [
        t("qgis.risk_note"),
        t("qgis.imputed_streets", imputed=imputed),
    ]
    columns: list[Column] = [
        (t("column.people"), "people", number),
        (t("qgis.mean_chance"), "mean_blockage", percent),
        (t("qgis.imputed"), "imputed_share", partial(percent, decimals=0)),
    ]
    zones = result.layers["zones"].sort_values("mean_blockage", ascending=False)
    title = t("qgis.zones_by_risk")
    listing = _ranking(result, title, zones, "zone_id", columns)
    return LayoutPage("risk", t("qgis.street_risk"), figures, listing)


def _stress(result: Result) -> LayoutPage:
    t, stress = words_of(result), result.summary["stress"]
    samples, row = stress["samples"], stress["scenarios"]["plan"]
    figures = [t("qgis.under_damage", plan=_which_plan(result), samples=number(samples))]
    target, latest = headline_mark(result.summary), stress_marks(result.summary)[-1]
    for minutes in stress_marks(result.summary):
        mean, worst = percent(row[f"mean_{minutes}"]), percent(row[f"worst_{minutes}"])
        figures.append(t("qgis.sheltered_in_time", mean=mean, time=t.time(minutes), worst=worst))
    columns: list[Column] = [
        (t("column.people"), "people", number),
        (t("qgis.in_minutes", time=t.time(target)), f"mean_{target}", percent),
        (t("qgis.worst"), f"worst_{target}", percent),
        (t("qgis.in_minutes", time=t.time(latest)), f"mean_{latest}", percent),
    ]
    zones = result.layers["stress_zones"].query("people > 0")
    zones = zones.sort_values([f"mean_{target}", f"mean_{latest}"])
    title = t("qgis.zones_by_stress")
    listing = _ranking(result, title, zones, "zone_id", columns)
    return LayoutPage("stress", t("qgis.stress_test"), figures, listing)


def _weak_points(result: Result) -> LayoutPage:
    t = words_of(result)
    figures = [
        _which_plan(result),
        t("qgis.streets_note"),
        t("qgis.losses_note"),
    ]
    columns: list[Column] = [
        (t("column.people"), "assigned", number),
        (t("qgis.left_out"), "loss_unsheltered", number),
        (t("qgis.extra_min"), "loss_extra_minutes", partial(number, decimals=1)),
    ]
    sites, numbers = destination_losses(result.layers), listed_shelters(result)
    sites = sites if numbers else _addressed(result, sites)
    sites = sites.sort_values(["loss_unsheltered", "loss_extra_minutes"], ascending=False)
    title = t("qgis.shelters_by_loss")
    listing = _ranking(result, title, sites, "site_id", columns)
    if numbers:
        first = [t("column.number"), *(str(numbers[site]) for site in sites["site_id"])]
        rows = [(n, *row) for n, row in zip(first, listing.rows, strict=False)]
        listing = Listing(listing.title, rows, names=1)
    return LayoutPage("weak points", t("qgis.weak_points"), figures, listing)
