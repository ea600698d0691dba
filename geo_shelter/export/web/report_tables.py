"""The report's tables, each defined once for the page and for its CSV file."""

from typing import Any

import numpy as np
import pandas as pd

from geo_shelter.export.cartography import destination_losses, shelter_numbers
from geo_shelter.export.completion import instructions_of
from geo_shelter.export.minute_marks import headline_mark, stress_marks
from geo_shelter.export.web.columns import ColumnMaker
from geo_shelter.export.web.table import Column, ReportTable
from geo_shelter.export.wording import texts
from geo_shelter.results.result import Result

_SOURCES = (
    *("people_addresses", "people_points", "people_buildings", "people_imputed"),
    *("risk_footprints", "risk_addresses", "risk_given", "risk_imputed", "heights_typical"),
)


class Tables(ColumnMaker):
    """Builds the tables of one result."""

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
        added = (
            self.stress_scenarios,
            self.stress_zones,
            self.stress_roads,
            self.stress_shelters,
            self.robust_sites,
            self.addresses,
            self.build_order,
            self.coverage_gaps,
            self.moves,
            self.data_quality,
        )
        builders |= {build.__name__: build for build in added if build.__name__ in self.layers}
        if self.summary.get("sweep", {}).get("cases"):
            builders["sweep_cases"] = self.sweep_cases
        # A spreadsheet has no banner, so the heading of an empty last column says it.
        tables, draft = (
            {name: build() for name, build in builders.items()},
            self.words.draft(self.summary),
        )
        for columns in tables.values() if draft else ():
            columns.append(Column(draft, "text", [None] * len(columns[0].values), on_page=False))
        return {name: ReportTable(columns, self.words) for name, columns in tables.items()}

    def shelters(self) -> list[Column]:
        sites = self.layers["shelters"]
        rows = sites.assign(
            number=shelter_numbers(sites), zone=sites["zone_id"].map(self.zone_names)
        )
        rows = rows[rows["number"] > 0].sort_values("number", kind="stable")
        assumed = self.columns(rows, bool(rows["cost_estimated"].any()), cost_estimated="flag")
        status = [self.words.label("site_status", value) for value in rows["status"]]
        campus, campuses = self.known_as(rows["site_id"]), bool(rows["number"].duplicated().any())
        return [
            *self.columns(rows, number="id"),
            *self.named_sites(rows),
            *self.columns(rows, address="text", zone="text", capacity="count", assigned="count"),
            *self.columns(rows, occupancy="share"),
            *self.cost(rows["cost"]),
            *self.columns(rows, bool(rows["capacity_estimated"].any()), capacity_estimated="flag"),
            *(assumed if self.money else []),
            *self.columns(rows, bool(rows["reserve_used"].any()), reserve_used="count"),
            self.column("status", "text", status, bool((rows["status"] != "listed").any())),
            self.column("shelter", "text", campus["name"], campuses),
            self.column("campus_capacity", "count", campus["capacity"], campuses),
            self.column("campus_assigned", "count", campus["assigned"], campuses),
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
            self.column("within", "share", rows[f"within_{t}"] / people, time=self.words.time(t))
            for t in self.summary["time_bands"]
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
        rows = self.layers["coverage"]
        return [
            *self.columns(rows, minutes="exact", sheltered="count"),
            self.column("share", "share", rows["sheltered"] / max(self.summary["people"], 1)),
        ]

    def plans(self) -> list[Column]:
        rows = self.layers["plans"]
        return [
            *self.columns(rows, plan_id="id", sites="count"),
            *self.cost(rows["z3"]),
            *self.columns(rows, sheltered="count", mean_minutes="decimal"),
            *self.columns(rows, mean_passability="share"),
            *self.within(rows, max(self.summary["people"], 1)),
            *self.columns(rows, weight="exact", gap="gap"),
            *self.columns(rows, False, z1="exact", z2="exact", bound="exact", recommended="flag"),
        ]

    def addresses(self) -> list[Column]:
        rows = instructions_of(Result(self.layers, self.summary)).query("address != ''")
        first, second = self.known_as(rows["shelter_id"]), self.known_as(rows["backup_site_id"])
        answers = {
            key.removeprefix("common."): self.words(key)
            for key in ("common.yes", "common.partly", "common.no")
        }
        in_time = [self.column("arrives_in_time", "text", rows["in_time"].map(answers))]
        return [
            *self.columns(rows, address="text"),
            self.column("zone", "text", rows["zone_id"].map(self.zone_names)),
            *self.columns(first, number="id"),
            self.column("shelter", "text", first["name"]),
            self.column("shelter_address", "text", first["address"]),
            self.column("minutes", "decimal", rows["minutes"].round(1)),
            self.column("held", "text", rows["held"].map(answers)),
            self.column("second_number", "id", second["number"]),
            self.column("second", "text", second["name"]),
            self.column("second_minutes", "decimal", rows["backup_minutes"].round(1)),
            *self.columns(rows, people="count", places="count", shared="flag"),
            *(in_time if self.summary["warning"] else []),
            self.column("site_id", "text", rows["shelter_id"]),
            self.column("building", "text", self.site_names(rows["shelter_id"])),
        ]

    def build_order(self) -> list[Column]:
        rows = self.layers["build_order"].sort_values("order")
        sites = self.layers["shelters"].set_index("site_id").reindex(rows["site_id"])
        return [
            *self.columns(rows, order="id"),
            *self.columns(self.known_as(rows["site_id"]), number="id"),
            *self.named_sites(rows),
            *self.columns(sites, address="text"),
            *self.columns(rows, adds="count", in_time="count"),
            self.column("share_in_time", "share", rows["share"]),
            *self.cost(rows["cost"], "total_cost"),
            *self.located(sites["geometry"]),
        ]

    def coverage_gaps(self) -> list[Column]:
        rows = self.layers["coverage_gaps"].sort_values("people", ascending=False, kind="stable")
        centres = rows.assign(name="", geometry=rows["geometry"].representative_point())
        return [
            self.column("street", "text", self.street_names(centres, "report.near")),
            *self.columns(rows, people="count", late="count", unserved="count"),
            *self.located(rows["geometry"], page=True),
        ]

    def moves(self) -> list[Column]:
        rows = self.layers["moves"].sort_values("people", ascending=False, kind="stable")
        return [
            *self.columns(rows, False, demand_id="id"),
            *self.named_zones(rows),
            self.column("moved_from", "text", self.site_names(rows["from_site_id"])),
            self.column("moved_to", "text", self.site_names(rows["to_site_id"])),
            *self.columns(rows, from_minutes="decimal", to_minutes="decimal"),
            self.column("reason", "text", [self.words.label("move", r) for r in rows["reason"]]),
            *self.located(rows["geometry"]),
        ]

    def data_quality(self) -> list[Column]:
        rows = self.layers["data_quality"]
        rows = rows.iloc[
            np.argsort([not file for file in texts(rows["would_help"])], kind="stable")
        ]
        return [
            self.column("zone_id", "text", rows["zone_id"], page=False),
            self.column("zone", "text", rows["zone_id"].map(self.zone_names)),
            *(self.column(key, "share", rows[key], bool(rows[key].any())) for key in _SOURCES),
            *self.columns(rows, would_help="text"),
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
        shown = self.summary["time_bands"][-2:]
        return [
            self.column(
                key,
                "share",
                rows[f"{key}_{t}"],
                key != "sd" and t in shown,
                time=self.words.time(t),
            )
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

    def stress_shelters(self) -> list[Column]:
        rows = destination_losses(self.layers)
        rows = rows.assign(delay=rows["loss_extra_minutes"] * rows["assigned"])
        rows = rows.sort_values(["loss_unsheltered", "delay"], ascending=False, kind="stable")
        return [
            *self.columns(rows, number="id"),
            *self.named_sites(rows),
            *self.columns(rows, address="text", assigned="count", loss_unsheltered="count"),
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
            *self.columns(rows, sites="count"),
            *self.cost(rows["cost"]),
            *self.columns(rows, mean_minutes="decimal"),
            *self.columns(rows, mean_passability="share", gap="gap"),
            *self.columns(rows, bool(rows["stopped_early"].any()), stopped_early="flag"),
            *self.columns(rows, not rows["request_met"].all(), request_met="flag"),
        ]
