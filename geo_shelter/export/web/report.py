"""report.html, the offline briefing, and its tables as CSV."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from geo_shelter.export import cartography
from geo_shelter.export.build_curve import build_curve
from geo_shelter.export.cartography import positions, shapes
from geo_shelter.export.completion import completed
from geo_shelter.export.minute_marks import headline_mark, mark_minutes, stress_marks
from geo_shelter.export.web.pages import ShapePacker, pack, templates
from geo_shelter.export.web.report_tables import Tables
from geo_shelter.export.web.table import ReportTable
from geo_shelter.export.web.web_map_data import STYLE
from geo_shelter.export.wording import Words, gap_percent, names, number, percent, texts, words_of
from geo_shelter.results.result import Result
from geo_shelter.results.statements import ABOUT_THE_FRONT


def write_report(result: Result, folder: Path, language: str) -> None:
    """Write report.html and tables/*.csv into `folder`, in `language`."""
    result = _with_comparable_plans(completed(result))
    words = words_of(result, language)
    # A language with only the residents' texts leaves the report in English, and left to right.
    words = words if words.translates("report.title") else Words("en")
    builder = Tables(result, words)
    tables, changes = builder.all(), result.summary["changes"] or {}
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.write_csv(folder / "tables" / f"{name}.csv")
    sites = result.layers["shelters"]
    opened = sites[sites["open"].astype(bool)]
    scenarios = result.layers.get("stress_scenarios", pd.DataFrame())
    page = templates().get_template("report.html.jinja")
    html = page.render(
        t=words,
        summary=result.summary,
        tables=tables,
        about_the_front=ABOUT_THE_FRONT,
        certificate=certificate(result.summary, words),
        full_sites=int((opened["assigned"] >= opened["capacity"]).sum()),
        cost_assumed=opened["cost_estimated"].mean() if len(opened) and builder.money else 0,
        money=builder.money,
        lead=lead(result, words),
        curve=Markup(build_curve(result, words, 480, 330)),
        changed={
            key: list(builder.site_names(pd.Series(changes.get(key, []))))
            for key in ("opened", "closed")
        },
        scenarios=scenarios.to_dict("records"),
        stress_minutes=stress_marks(result.summary),
        headline=headline_mark(result.summary),
        data=_page_data(result, tables, words),
    )
    (folder / "report.html").write_text(html, encoding="utf-8")


def _with_comparable_plans(result: Result) -> Result:
    """A result of an earlier release may hold split plans, whose figures no export would have."""
    if not result.summary["areas"]:
        return result
    plans, members = result.layers["plans"].query("whole_areas"), result.layers["plan_sites"]
    members = members[members["plan_id"].isin(plans["plan_id"])]
    return Result(result.layers | {"plans": plans, "plan_sites": members}, result.summary)


def lead(result: Result, words: Words) -> list[str]:
    """The plan in a sentence or two. Only a purchase at real prices has a cost."""
    summary, sites = result.summary, result.layers["shelters"]
    new, everyone = sites[sites["status"] == "proposed"], max(summary["people"], 1)
    figures = {
        "sites": number(summary["sites_open"]),
        "total": number(summary["sites_total"]),
        "new": number(len(new)),
        "places": number(new["capacity"].sum() if len(new) else summary["capacity_open"]),
        "cost": f"{summary['currency']}\u00a0{number(summary['z3'])}",
        "sheltered": number(summary["sheltered"]),
        "people": number(summary["people"]),
        "share": percent(summary["sheltered"] / everyone),
    }
    if len(new):
        keys = ["report.lead_build", *(["report.build_cost"] if summary["priced"] else [])]
    elif summary["scored"]:
        keys = ["report.lead_scored"]
    elif not summary["priced"]:
        keys = ["report.lead_unpriced"]
    else:
        keys = ["report.lead" if summary["unserved"] else "report.lead_all"]
    sentences = [words(key, **figures) for key in keys]
    if warning := summary["warning"]:
        time, inside = words.time(headline_mark(summary)), warning["in_time"]
        share = percent(inside / everyone)
        sentences.append(
            words("report.lead_warning", in_time=number(inside), share=share, time=time)
        )
    return sentences


def certificate(summary: dict[str, Any], words: Words) -> list[str]:
    """What is proven about the plan, and the limits of that proof, in sentences."""
    gap, weight = summary.get("gap"), summary["weight"]
    if gap is None or not np.isfinite(gap):
        sentences = [words("report.gap_none")]
    else:
        sentences = [words("report.gap" if gap > 0 else "report.gap_zero", gap=gap_percent(gap))]
        if summary["areas"]:
            sentences.append(words("report.same_units"))
        if summary["bound_covers"] != "all pairs":
            sentences.append(words("report.kept_pairs"))
        shares = {"time": percent(weight, 0), "safety": percent(1 - weight, 0)}
        sentences.append(words("report.score", **shares))
    if summary["stopped_early"]:
        sentences.append(words("report.stopped_early"))
    return sentences


def _page_data(result: Result, tables: dict[str, ReportTable], words: Words) -> dict[str, Any]:
    layers, summary = result.layers, result.summary
    plans, members, shelters = layers["plans"], layers["plan_sites"], layers["shelters"]
    # One bit for each plan and site: a city's front opens millions in all.
    is_open = np.zeros((len(plans), len(shelters)), dtype=bool)
    site = positions(shelters["site_id"], members["site_id"])
    is_open[positions(plans["plan_id"], members["plan_id"]), site] = True
    ever = is_open.any(axis=0)
    sites, bits = shelters[ever], np.packbits(is_open[:, ever], axis=1, bitorder="little")
    packed, roads, table = ShapePacker(layers["zones"]), layers["roads"], tables["plans"]
    main_roads = roads[(cartography.street_ranks(roads) == 0) & roads["zone_id"].notna()]
    marks, people = summary["time_bands"], max(summary["people"], 1)
    figures = plans[
        ["z3", "sites", "weight", "mean_minutes", "mean_passability", "sheltered"]
    ].assign(**{f"within_{t}": plans[f"within_{t}"] / people for t in marks})
    if plans["weight"].nunique() == 1:  # Scores at different weights cannot be compared.
        walking = plans["weight"] * plans["z1"] / people
        safety = (1 - plans["weight"]) * plans["mean_passability"] * plans["sheltered"] / people
        figures["score"] = walking + safety
    curve = zip(*(tables["coverage"].columns[k].values for k in (0, 2)), strict=True)
    latest = 2 * mark_minutes(marks[-1]) if summary["warning"] else np.inf
    return {
        "words": words.section("common", "report", "column", "layer"),
        "currency": summary["currency"] if summary["priced"] and not summary["scored"] else None,
        "style": STYLE,
        "shown": plans["plan_id"].tolist().index(summary["plan_id"]),
        "keptPairs": summary.get("bound_covers") == "kept pairs",
        "coverage": [[float(at), float(share)] for at, share in curve if at <= latest],
        "marks": [
            {
                "key": t,
                "time": words.time(t),
                "minutes": mark_minutes(t),
                "share": summary["within"][t] / people,
            }
            for t in marks
        ],
        "figureLabels": [column.label for column in table.shown[1:]],
        "plans": {
            "id": plans["plan_id"].tolist(),
            "recommended": plans["recommended"].astype(bool).tolist(),
            "certified": plans["gap"].notna().tolist(),
            "open": [base64.b64encode(row.tobytes()).decode() for row in bits],
            "figures": [[table.cell(c, row) for c in table.shown[1:]] for row in range(len(table))],
            **{
                str(key): [None if pd.isna(value) else round(value, 6) for value in column]
                for key, column in figures.items()
            },
        },
        "sites": {
            **packed(shapes(sites)),
            "names": names(sites, "site_id"),
            "addresses": texts(sites["address"]),
            "capacity": pack(sites["capacity"]),
            "cost": pack(sites["cost"]),
            "proposed": pack(sites["status"] == "proposed"),
        },
        "zones": packed(shapes(layers["zones"]), 5),
        "roads": packed(shapes(main_roads), 5),
        **{
            key: packed(shapes(layers[key]), 3)
            for key in ("coverage_gaps", "moves")
            if len(layers.get(key, ()))
        },
    }
