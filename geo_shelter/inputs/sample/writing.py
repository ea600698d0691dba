"""Writes the fictional town as the files that an analyst would bring."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import shapely

from geo_shelter.inputs.sample import settlement
from geo_shelter.inputs.sample.layout import Layout, Points, lay_out

# Open sea east of Taiwan, so that nobody takes the town for a real one.
ORIGIN = np.array([123.2, 22.5])
METRES_PER_DEGREE = np.array([102_897.0, 110_737.0])


def write_sample_town(folder: Path, seed: int) -> None:
    """Write town.osm, zones.geojson, population.csv and sites.csv. One seed gives one town."""
    rng = np.random.default_rng(seed)
    layout = lay_out(rng)
    buildings = settlement.build(layout, rng)
    wards = settlement.wards(layout, buildings, rng)
    sites = settlement.sites(layout, buildings, sum(ward.people for ward in wards), rng)

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "town.osm").write_bytes(_osm_xml(layout, buildings).encode())
    features = [
        {
            "type": "Feature",
            "properties": {"zone_id": ward.zone_id, "name": ward.name},
            "geometry": shapely.geometry.mapping(
                shapely.transform(shapely.orient_polygons(ward.outline), _lonlat)
            ),
        }
        for ward in wards
    ]
    zones = {"type": "FeatureCollection", "features": features}
    (folder / "zones.geojson").write_bytes(json.dumps(zones).encode())
    _write_csv(
        folder / "population.csv",
        ["zone_id", "name", "people", "elderly"],
        ([ward.zone_id, ward.name, ward.people, ward.elderly] for ward in wards),
    )
    _write_csv(
        folder / "sites.csv",
        ["id", "name", "address", "lon", "lat", "capacity", "cost"],
        (
            [
                s.site_id,
                s.name,
                s.address,
                *_lonlat(np.array(s.point.coords[0])),
                s.capacity,
                s.cost,
            ]
            for s in sites
        ),
    )


def _lonlat(metres: Points) -> Points:
    return np.round(ORIGIN + metres / METRES_PER_DEGREE, 7)


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def _osm_xml(layout: Layout, buildings: list[settlement.Building]) -> str:
    areas = [
        (layout.river, {"natural": "water", "water": "river", "name": "River Mere"}),
        *((park, {"leisure": "park", "name": name}) for name, park in layout.parks.items()),
        *((building.footprint, building.tags) for building in buildings if building.mapped),
    ]
    shapes = [(street.points, street.tags) for street in layout.streets]
    shapes += [(shapely.get_coordinates(area), tags) for area, tags in areas]
    nodes: dict[tuple[float, float], int] = {}
    ways = []
    for way_id, (points, tags) in enumerate(shapes, 1):
        refs = [nodes.setdefault((x, y), len(nodes) + 1) for x, y in _lonlat(points).tolist()]
        children = [f'<nd ref="{ref}"/>' for ref in refs]
        children += [f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items()]
        ways.append(f'<way id="{way_id}" version="1">{"".join(children)}</way>')
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        "<!-- A fictional town. This is not OpenStreetMap data. -->",
        '<osm version="0.6" generator="geo-shelter" upload="never">',
        *(f'<node id="{n}" version="1" lat="{y}" lon="{x}"/>' for (x, y), n in nodes.items()),
        *ways,
        "</osm>\n",
    ]
    return "\n".join(lines)
