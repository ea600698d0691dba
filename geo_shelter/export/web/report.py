"""report.html, the offline briefing, and its tables as CSV."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_shelter.export import cartography
from geo_shelter.export.cartography import positions, shapes
from geo_shelter.export.minute_marks import headline_mark, plan_marks, stress_marks
from geo_shelter.export.web.pages import ShapePacker, pack, templates
from geo_shelter.export.web.report_tables import ReportTable, Tables
from geo_shelter.export.wording import Words, gap_percent, names, percent, texts, words_of
from geo_shelter.results.result import Result


def write_report(result: Result, folder: Path, language: str) -> None:
    """Write report.html and tables/*.csv into `folder`, in `language`."""
    words = words_of(result, language)
    tables = Tables(result, words).all()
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
        certificate=certificate(result.summary, words),
        full_sites=int((opened["assigned"] >= opened["capacity"]).sum()),
        cost_assumed=opened["cost_estimated"].mean() if len(opened) else 0,
        scenarios=scenarios.to_dict("records"),
        plan_minutes=plan_marks(result.summary),
        stress_minutes=stress_marks(result.summary),
        headline=headline_mark(result.summary),
        data=_page_data(result, tables, words),
    )
    (folder / "report.html").write_text(html, encoding="utf-8")


def certificate(summary: dict[str, Any], words: Words) -> list[str]:
    """What is proven about the plan, and the limits of that proof, in sentences."""
    gap, weight = summary.get("gap"), summary["weight"]
    if gap is None or not np.isfinite(gap):
        sentences = [words("report.gap_none")]
    else:
        sentences = [words("report.gap" if gap > 0 else "report.gap_zero", gap=gap_percent(gap))]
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
    marks, people = plan_marks(summary), max(summary["people"], 1)
    figures = plans[["z3", "weight", "mean_minutes", "mean_passability", "sheltered"]].assign(
        **{f"within_{t}": plans[f"within_{t}"] / people for t in marks}
    )
    return {
        "words": words.section("common", "report", "column"),
        "currency": summary["currency"],
        "colours": cartography.CATEGORIES,
        "shown": plans["plan_id"].tolist().index(summary["plan_id"]),
        "keptPairs": summary.get("bound_covers") == "kept pairs",
        "coverage": [float(share) for share in tables["coverage"].columns[2].values],
        "marks": [[t, summary["within"][t] / people] for t in marks],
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
        },
        "zones": packed(shapes(layers["zones"]), 5),
        "roads": packed(shapes(main_roads), 5),
    }
