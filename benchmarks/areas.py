"""Whether a resident can follow the plan for Zhongzheng, and whether it stays put."""

import tempfile
from pathlib import Path

import geo_shelter
from benchmarks.common import print_table
from benchmarks.inputs import TAIPEI, plates
from geo_shelter import Result
from geo_shelter.config.walking import Walking
from geo_shelter.solve import Solver

LONG_WALK = 25


def overflow(result: Result) -> float:
    """The share above capacity if all obey the map, but each 鄰 of a village holds equally many."""
    zones, areas = (result.layers[name].to_crs(3826) for name in ("zones", "catchments"))
    doors = plates().sjoin(zones[["zone_id", "people", "geometry"]]).drop(columns="index_right")
    doors["people"] /= doors.groupby("zone_id")["鄰"].transform("nunique")
    doors["people"] *= doors["count"] / doors.groupby(["zone_id", "鄰"])["count"].transform("sum")
    doors = doors.reset_index(drop=True).sjoin_nearest(areas[["site_id", "geometry"]])
    load = doors[~doors.index.duplicated()].groupby("site_id")["people"].sum()
    capacity = result.layers["shelters"].set_index("site_id")["capacity"]
    return (load - capacity).clip(lower=0).sum() / result.summary["people"]


def figures(result: Result) -> list[str]:
    routes, summary = result.layers["routes"], result.summary
    return [
        f"{summary['sites_open']}",
        f"{summary['z3'] / 1e6:.0f}",
        f"{summary['mean_minutes']:.2f}",
        f"{routes['people'][routes['minutes'] > LONG_WALK].sum() / summary['people']:.0%}",
        f"{result.layers['catchments']['pieces'].mean():.2f}",
        f"{(routes['demand_id'].value_counts() > 1).sum()}",
        f"{routes.groupby('zone_id')['site_id'].nunique().mean():.1f}",
        f"{summary['gap']:.2%}",
        f"{summary['areas']['whole_areas_cost']['value']:+.1%}" if summary["areas"] else "",
        f"{overflow(result):.1%}",
    ]


if __name__ == "__main__":
    cases = {
        "Format 1, no plates": {"format_version": 1, "population.addresses": None},
        "Format 2, with 鄰 as units": {"areas.unit": "鄰"},
        "Format 2, with format 1's weights": {
            "walking.risk_minutes": Walking().risk_minutes,
            "walking.sensitivity": Walking().sensitivity,
            "solver.weight": Solver().weight,
        },
        "Format 2, the bundled study": {},
    }
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "plan")
        rows = [
            [name, *figures(geo_shelter.run("zhongzheng", data=TAIPEI, out=out, overrides=changes))]
            for name, changes in cases.items()
        ]
        header = ["Shelters", "NT$ million", "Mean minutes", f"Over {LONG_WALK} minutes"]
        header += ["Pieces a shelter", "Points split"]
        print_table(
            ["Zhongzheng", *header, "Shelters a village", "Gap", "Value against split", "Overflow"],
            rows,
        )
        grown = {"solver.seed": 7, "population.share": 1.01}
        kept = geo_shelter.run("zhongzheng", data=TAIPEI, keep=out, overrides=grown)
        moved = kept.summary["changes"]["moved_share"]
        print(f"\nWith --keep, another seed and 1% more people, {moved:.2%} change shelter.")
