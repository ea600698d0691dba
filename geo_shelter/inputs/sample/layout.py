"""The fictional town's river, streets and blocks, in metres from its centre."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString, Polygon

Points = NDArray[np.float64]
Corner = tuple[int, int]  # column and row

# Streets follow a bent grid. The river runs between two of its rows.
COLUMNS, ROWS = 19, 15
SOUTH_BANK = 5
BRIDGES = {3: "Mill Bridge", 9: "Market Bridge", 15: "Harbour Bridge"}
OLD_COLUMNS, OLD_ROWS = range(6, 11), range(6, 9)
PARKS = {
    "Heron Park": [(13, 9), (14, 9), (13, 10), (14, 10)],
    "Orchard Green": [(5, 2), (6, 2)],
    "Beacon Gardens": [(2, 10)],
    "Ferry Meadow": [(12, 4), (13, 4)],
}
# Metres from a street's centre line to the house fronts.
SETBACK = {
    "primary": 12.0,
    "secondary": 10.0,
    "tertiary": 8.0,
    "residential": 7.0,
    "living_street": 2.6,
    "pedestrian": 2.2,
    "service": 4.0,
    "footway": 2.0,
}
_ROW_CLASS = {2: "tertiary", 5: "tertiary", 6: "secondary", 9: "primary", 12: "tertiary"}
_COLUMN_CLASS = {3: "secondary", 9: "tertiary", 11: "tertiary", 15: "primary"}
_ROW_NAMES = (
    "Marsh Road, Osier Street, Orchard Road, Dyers Street, Ferry Street, South Quay, North Quay, "
    "Chandlers Street, Abbey Street, High Street, Linden Street, Beacon Street, College Road, "
    "Larch Street, Ridge Road"
)
_COLUMN_NAMES = (
    "West Walk, Alder, Kiln, Mill, Hazel, Foundry, Wall, Salters, Bell, Market, Gate, Station, "
    "Rope, Heron, Tern, Harbour, Anchor, Dune, East Walk"
)
_TRADES = "Cooper Glover Tanner Weaver Mason Baker Potter Fuller Cutler Netter Brewer Saddler"


@dataclass(frozen=True)
class Street:
    points: Points
    tags: dict[str, str]


@dataclass(frozen=True)
class Layout:
    """`cells` are the grid's blocks, each under its south-west corner."""

    streets: list[Street]
    cells: dict[Corner, Polygon]
    river: Polygon
    parks: dict[str, Polygon]

    def ground(self, columns: range, rows: range) -> Polygon:
        """Some blocks as one polygon."""
        return shapely.union_all([self.cells[column, row] for column in columns for row in rows])


def lay_out(rng: np.random.Generator) -> Layout:
    corners = _corners(rng)
    sides = {
        (start, end): _curve(corners[start], corners[end], rng, straight=_is_bridge(start, end))
        for start in corners
        for end in ((start[0] + 1, start[1]), (start[0], start[1] + 1))
        if end in corners
    }
    rings = {
        (c, r): [
            sides[(c, r), (c + 1, r)],
            sides[(c + 1, r), (c + 1, r + 1)],
            sides[(c, r + 1), (c + 1, r + 1)],
            sides[(c, r), (c, r + 1)],
        ]
        for c in range(COLUMNS - 1)
        for r in range(ROWS - 1)
    }
    cells = {
        cell: Polygon(np.vstack([south[:-1], east[:-1], north[:0:-1], west[:0:-1]]))
        for cell, (south, east, north, west) in rings.items()
    }
    streets = _grid_streets(sides, rng) + _lanes(rings, rng)
    parks = {
        name: shapely.union_all([cells[cell] for cell in block]).buffer(-9, join_style="mitre")
        for name, block in PARKS.items()
    }
    return Layout(streets, cells, _river(corners), parks)


def _corners(rng: np.random.Generator) -> dict[Corner, Points]:
    widths = rng.uniform(88, 140, COLUMNS - 1)
    depths = rng.uniform(84, 124, ROWS - 1)
    widths[OLD_COLUMNS], depths[OLD_ROWS], depths[SOUTH_BANK] = 102, 100, 125
    xs, ys = (np.concatenate([[0], np.cumsum(steps)]) for steps in (widths, depths))
    x, y = np.meshgrid(xs / xs[-1] * 2 - 1, ys / ys[-1] * 2 - 1, indexing="ij")
    phase = rng.uniform(-0.5, 0.5, 3)
    # The town is round-shouldered, and its streets follow the river less the farther they are.
    east = 1000 * x * (1 - 0.13 * y**2) + 45 * np.sin(2.6 * y + 2 * x + phase[0])
    north = 760 * y * (1 - 0.16 * x**2) + 60 * x + 18 * np.sin(7 * x + 3 * y + phase[1])
    north += 85 * np.sin(3.6 * x + 0.8 + phase[2]) * np.exp(-(((y + 0.2) / 0.8) ** 2))
    jitter = rng.uniform(-15, 15, (COLUMNS, ROWS, 2))
    jitter[:, list(_ROW_CLASS), 1] *= 0.25
    jitter[list(_COLUMN_CLASS), :, 0] *= 0.25
    points = np.stack([east, north], axis=-1) + jitter
    return {(c, r): points[c, r] for c in range(COLUMNS) for r in range(ROWS)}


def _curve(start: Points, end: Points, rng: np.random.Generator, *, straight: bool) -> Points:
    """Five points. The ends are exact, since streets are joined by equal coordinates."""
    normal = np.array([start[1] - end[1], end[0] - start[0]])
    bend = 0 if straight else rng.uniform(-0.035, 0.035)
    inner = [start + t * (end - start) + 4 * t * (1 - t) * bend * normal for t in (0.25, 0.5, 0.75)]
    return np.array([start, *inner, end])


def _is_bridge(start: Corner, end: Corner) -> bool:
    return start[1] == SOUTH_BANK and end[1] == SOUTH_BANK + 1


def _beside(start: Corner, end: Corner) -> list[Corner]:
    """The two blocks that a side separates."""
    column, row = start
    return [start, (column, row - 1) if end[1] == row else (column - 1, row)]


def _is_old(cell: Corner) -> bool:
    return cell[0] in OLD_COLUMNS and cell[1] in OLD_ROWS


def _tags(start: Corner, end: Corner) -> dict[str, str]:
    column, row = start
    if end[1] == row:
        highway, name = _ROW_CLASS.get(row, "residential"), _ROW_NAMES.split(", ")[row]
    else:
        highway, name = _COLUMN_CLASS.get(column, "residential"), _COLUMN_NAMES.split(", ")[column]
        if " " not in name:
            name += " Lane" if row < SOUTH_BANK else " Avenue"
    beside = _beside(start, end)
    if _is_bridge(start, end):
        return {"highway": highway, "name": BRIDGES[column], "bridge": "yes", "layer": "1"}
    if any(all(cell in block for cell in beside) for block in PARKS.values()):
        return {"highway": "footway"}
    if all(map(_is_old, beside)):
        return {"highway": "living_street", "name": name, "width": "4.5"}
    return {"highway": highway, "name": name}


def _grid_streets(
    sides: dict[tuple[Corner, Corner], Points], rng: np.random.Generator
) -> list[Street]:
    streets = []
    touched: set[Corner] = set()
    for (start, end), points in sides.items():
        if _is_bridge(start, end) and start[0] not in BRIDGES:
            continue
        tags = _tags(start, end)
        inner = all(
            0 < c < COLUMNS - 1 and r not in (0, SOUTH_BANK, SOUTH_BANK + 1, ROWS - 1)
            for c, r in (start, end)
        )
        # Gaps and dead ends break the grid. No two share a corner, so nothing is cut off.
        if tags["highway"] == "residential" and inner and not {start, end} & touched:
            luck = rng.random()
            if luck < 0.3:
                touched |= {start, end}
                if luck < 0.2:
                    continue
                points = points[:3]
        streets.append(Street(points, tags))
    return streets


def _lanes(rings: dict[Corner, list[Points]], rng: np.random.Generator) -> list[Street]:
    """The old quarter's alleys, and back lanes off the main roads."""
    lanes = []
    trades = _TRADES.split()
    main_rows = set(_ROW_CLASS) - {SOUTH_BANK}
    in_parks = {cell for block in PARKS.values() for cell in block}
    for (column, row), (south, east, north, west) in rings.items():
        if _is_old((column, row)):
            middle = (south[2] + east[2] + north[2] + west[2]) / 4 + rng.uniform(-9, 9, 2)
            for ends, name in (
                ((south[2], north[2]), f"{trades[column - OLD_COLUMNS[0]]}s Alley"),
                ((west[2], east[2]), f"{trades[-1 - row + OLD_ROWS[0]]}s Row"),
            ):
                tags = {"highway": "pedestrian", "name": name, "width": "3.5"}
                lanes.append(Street(np.array([ends[0], middle, ends[1]]), tags))
        elif row in main_rows and (column, row) not in in_parks and rng.random() < 0.3:
            inside = south[2] + 0.55 * (north[2] - south[2])
            lanes.append(Street(np.array([south[2], inside]), {"highway": "service"}))
    return lanes


def _river(corners: dict[Corner, Points]) -> Polygon:
    middle = np.array(
        [(corners[c, SOUTH_BANK] + corners[c, SOUTH_BANK + 1]) / 2 for c in range(COLUMNS)]
    )
    line = np.vstack([2 * middle[0] - middle[1], middle, 2 * middle[-1] - middle[-2]])
    for _ in range(2):  # Chaikin's corner cutting
        line = np.array([a + t * (b - a) for a, b in pairwise(line) for t in (0.25, 0.75)])
    return LineString(line).buffer(30, cap_style="flat").simplify(0.5)
