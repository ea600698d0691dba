"""The report's tables, each defined once for the page and for its CSV file."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely

from geo_shelter.export.cartography import shapes, shelter_numbers
from geo_shelter.export.minute_marks import headline_mark, plan_marks, stress_marks
from geo_shelter.export.wording import (
    NOTHING,
    Words,
    gap_percent,
    names,
    number,
    percent,
    texts,
    zone_names,
)
from geo_shelter.results.result import Result

Kind = Literal["text", "id", "count", "decimal", "exact", "share", "gap", "flag"]
NEAR_M = 300


@dataclass(frozen=True)
class Column:
    label: str
    kind: Kind
    values: list[Any]
    on_page: bool = True


@dataclass(frozen=True)
class ReportTable:
    columns: list[Column]
    words: Words

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if column.on_page]

    def cell(self, column: Column, row: int) -> str:
        """A value as the page shows it."""
        value = column.values[row]
        if pd.isna(value):
            return "" if column.kind == "text" else NOTHING
        match column.kind:
            case "count" | "decimal":
                return number(value, 1 if column.kind == "decimal" else 0)
            case "id":
                return str(int(value))
            case "exact":
                return f"{value:,.6f}".rstrip("0").rstrip(".")
            case "share":
                return percent(value)
            case "gap":
                return gap_percent(value)
            case "flag":
                return self.words("common.yes" if value else "common.no")
        return str(value)

    def write_csv(self, path: Path) -> None:
        # Excel takes a file without the byte-order mark for the local code page.
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(_inert(column.label) for column in self.columns)
            writer.writerows(zip(*map(self._csv_cells, self.columns), strict=True))

    def _csv_cells(self, column: Column) -> Iterable[str]:
        for row, value in enumerate(column.values):
            if pd.isna(value):
                yield ""
            elif column.kind == "text":
                yield _inert(str(value))
            elif column.kind in ("flag", "gap"):
                yield self.cell(column, row)
            else:
                yield f"{value:.6f}".rstrip("0").rstrip(".")


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if risky else text


class Tables:
    """Builds the tables of one result."""

    def __init__(self, result: Result, words: Words) -> None:
        self.layers, self.summary, self.words = result.layers, result.summary, words
        zones = self.layers["zones"]
        self.zones = zones.assign(name=zone_names(zones))
        self.zone_names = dict(zip(zones["zone_id"], self.zones["name"], strict=True))

    def all(self) -> dict[str, ReportTable]:
        """Every table that the result has data for, by file name."""
        builders = {
            "shelters": self.shelters,
            "zones": self.ranked_zones,
            "capacity_short": self.short_zones,
            "coverage": self.coverage,
            "plans": self.plans,
            "rejected": self.rejected,
        }
        added = (self.stress_scenarios, self.stress_zones, self.stress_roads, self.stress_shelters)
        builders |= {build.__name__: build for build in added if build.__name__ in self.layers}
        if "robust_sites" in self.layers:
            builders["robust_sites"] = self.robust_sites
        if self.summary.get("sweep", {}).get("cases"):
            builders["sweep_cases"] = self.sweep_cases
        return {name: ReportTable(build(), self.words) for name, build in builders.items()}

    def column(self, key: str, kind: Kind, values: Any, page: bool = True, **fields: str) -> Column:
        label = self.words(f"column.{key}", currency=self.summary["currency"], **fields)
        return Column(label, kind, list(values), page)

    def columns(self, rows: pd.DataFrame, page: bool = True, **kinds: Kind) -> list[Column]:
        return [self.column(key, kind, rows[key], page) for key, kind in kinds.items()]

    def named_sites(self, rows: pd.DataFrame) -> list[Column]:
        return [
            self.column("site_id", "text", rows["site_id"], page=False),
            self.column("name", "text", names(rows, "site_id")),
        ]

    def named_zones(self, rows: pd.DataFrame) -> list[Column]:
        return [
            self.column("zone_id", "text", rows["zone_id"], page=False),
            self.column("zone", "text", rows["zone_id"].map(self.zone_names)),
            self.column("people", "count", rows["people"]),
        ]

    def shelters(self) -> list[Column]:
        sites = self.layers["shelters"]
        rows = sites.assign(
            number=shelter_numbers(sites), zone=sites["zone_id"].map(self.zone_names)
        )
        rows = rows[rows["number"] > 0].sort_values("number")
        return [
            *self.columns(rows, number="id"),
            *self.named_sites(rows),
            *self.columns(rows, address="text", zone="text", capacity="count", assigned="count"),
            *self.columns(rows, occupancy="share", cost="count"),
            *self.columns(rows, bool(rows["capacity_estimated"].any()), capacity_estimated="flag"),
            *self.columns(rows, bool(rows["cost_estimated"].any()), cost_estimated="flag"),
        ]

    def ranked_zones(self) -> list[Column]:
        rows = self.zones.assign(left=self.zones["unserved"] / self.zones["people"])
        rows = rows.sort_values(["left", "mean_minutes"], ascending=False, kind="stable")
        return [
            *self.named_zones(rows),
            *self.columns(rows, unserved="count", mean_minutes="decimal", max_minutes="decimal"),
            *self.within(rows, rows["people"]),
            *self.columns(rows, mean_passability="share", imputed_share="share"),
        ]

    def within(self, rows: pd.DataFrame, people: Any) -> list[Column]:
        return [
            self.column("within", "share", rows[f"within_{minutes}"] / people, minutes=minutes)
            for minutes in plan_marks(self.summary)
        ]

    def short_zones(self) -> list[Column]:
        zones = self.zones
        rows = zones.assign(deficit=(zones["people"] - zones["capacity"]).clip(lower=0))
        rows = rows[(rows["deficit"] > 0) | (rows["unserved"] > 0)]
        rows = rows.sort_values(["unserved", "deficit"], ascending=False, kind="stable")
        return [
            *self.named_zones(rows),
            self.column("zone_capacity", "count", rows["capacity"]),
            *self.columns(rows, deficit="count", unserved="count"),
        ]

    def coverage(self) -> list[Column]:
        routes = self.layers["routes"]
        walks, people = routes["minutes"].to_numpy(float), routes["people"].to_numpy(np.int64)
        longest = walks.max(initial=float(headline_mark(self.summary)))
        minutes = range(int(np.ceil(longest)) + 1)
        arrived = np.array([people[walks <= limit].sum() for limit in minutes])
        return [
            self.column("minutes", "count", minutes),
            self.column("sheltered", "count", arrived),
            self.column("share", "share", arrived / max(self.summary["people"], 1)),
        ]

    def plans(self) -> list[Column]:
        rows = self.layers["plans"]
        return [
            *self.columns(rows, plan_id="id", sites="count"),
            self.column("cost", "count", rows["z3"]),
            *self.columns(rows, sheltered="count", mean_minutes="decimal"),
            *self.columns(rows, mean_passability="share"),
            *self.within(rows, max(self.summary["people"], 1)),
            *self.columns(rows, weight="exact", gap="gap"),
            *self.columns(rows, False, z1="exact", z2="exact", bound="exact", recommended="flag"),
        ]

    def rejected(self) -> list[Column]:
        rows = self.layers["rejected"]
        status = [self.words.label("status", value) for value in texts(rows["status"])]
        return [
            *self.columns(rows, file="text", row="id", name="text"),
            self.column("status", "text", status),
            *self.columns(rows, reason="text"),
        ]

    def spreads(self, rows: pd.DataFrame) -> list[Column]:
        shown = plan_marks(self.summary)[-2:]
        return [
            self.column(key, "share", rows[f"{key}_{t}"], key != "sd" and t in shown, minutes=t)
            for t in stress_marks(self.summary)
            for key in ("mean", "sd", "worst")
        ]

    def stress_scenarios(self) -> list[Column]:
        rows = self.layers["stress_scenarios"]
        scenarios = [self.words.label("scenario", value) for value in rows["scenario"]]
        return [
            self.column("scenario", "text", scenarios),
            *self.columns(rows, people="count"),
            *self.spreads(rows),
        ]

    def stress_zones(self) -> list[Column]:
        in_time = f"mean_{headline_mark(self.summary)}"
        rows = self.layers["stress_zones"].sort_values(in_time, kind="stable")
        return [*self.named_zones(rows), *self.spreads(rows)]

    def stress_roads(self) -> list[Column]:
        rows = self.layers["stress_roads"]
        rows = rows[rows["people_lost"] > 0].sort_values("people_lost", ascending=False)
        zone_ids = rows["link_id"].map(self.layers["roads"].set_index("link_id")["zone_id"])
        return [
            self.column("street", "text", self.street_names(rows)),
            self.column("zone", "text", zone_ids.map(self.zone_names)),
            *self.columns(rows, link_id="id", flow="count", blockage="share"),
            *self.columns(rows, people_lost="decimal"),
        ]

    def street_names(self, links: pd.DataFrame) -> list[str]:
        """A link without a name is known by the nearest named street or site."""
        places = pd.concat(
            [self.layers[key][["name", "geometry"]] for key in ("roads", "shelters")]
        )
        places = places[[bool(name) for name in texts(places["name"])]]
        streets = np.array(texts(links["name"]), dtype=object)
        unnamed = np.flatnonzero(streets == "")
        streets[unnamed] = self.words("report.unnamed")
        link, place = shapely.STRtree(shapes(places)).query_nearest(
            shapes(links)[unnamed], NEAR_M, all_matches=False
        )
        near = places["name"].iloc[place]
        streets[unnamed[link]] = [self.words("report.unnamed_near", place=name) for name in near]
        return list(streets)

    def stress_shelters(self) -> list[Column]:
        rows = self.layers["stress_shelters"]
        rows = rows.assign(delay=rows["loss_extra_minutes"].astype(float) * rows["assigned"])
        rows = rows.sort_values(["loss_unsheltered", "delay"], ascending=False, kind="stable")
        sites = self.layers["shelters"]
        sites = (
            sites.assign(number=shelter_numbers(sites)).set_index("site_id").loc[rows["site_id"]]
        )
        return [
            *self.columns(sites, number="id"),
            *self.named_sites(rows),
            *self.columns(sites, address="text"),
            *self.columns(rows, assigned="count", loss_unsheltered="count"),
            *self.columns(rows, loss_extra_minutes="decimal"),
        ]

    def robust_sites(self) -> list[Column]:
        rows = self.layers["robust_sites"].sort_values("chosen", ascending=False, kind="stable")
        sites = self.layers["shelters"].set_index("site_id").reindex(rows["site_id"])
        return [
            *self.named_sites(rows),
            *self.columns(sites, address="text", open="flag"),
            *self.columns(rows, chosen="count", cases="count"),
        ]

    def sweep_cases(self) -> list[Column]:
        rows = pd.DataFrame(self.summary["sweep"]["cases"])
        rows = rows.rename(columns={"z3": "cost", "sites_open": "sites"})
        return [
            *self.columns(rows, collapse_probability="exact", population_share="share"),
            *self.columns(rows, sensitivity="exact", people="count", sheltered="count"),
            *self.columns(rows, sites="count", cost="count", mean_minutes="decimal"),
            *self.columns(rows, mean_passability="share", gap="gap"),
            *self.columns(rows, bool(rows["stopped_early"].any()), stopped_early="flag"),
            *self.columns(rows, not rows["request_met"].all(), request_met="flag"),
        ]
