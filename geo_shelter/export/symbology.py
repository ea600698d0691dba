"""The one table of symbols, for the web pages, the sheets, the QGIS project and notebooks.

A colour or a shape has the same meaning on all of them.
"""

from typing import Literal, NamedTuple


class Mark(NamedTuple):
    colour: str
    shape: Literal["circle", "square", "triangle"]


FLOW, SHELTER, UNSERVED = "#0072B2", "#006d2c", "#CC3399"
PROPOSED, LATE = "#E66100", "#b2182b"
WATER, GREEN, BOUNDARY = "#d7e8f3", "#e4efdc", "#54278f"
MARKS = {
    "shelter": Mark(SHELTER, "circle"),
    "proposed": Mark(PROPOSED, "square"),
    "unserved": Mark(UNSERVED, "triangle"),
    "late": Mark(LATE, "circle"),
}

# Ramps change in lightness, so they hold for the colour-blind and in grey print.
BLOCKAGE = ("#fee391", "#fec44f", "#fe9929", "#cc4c02", "#662506")  # ColorBrewer YlOrBr
PURPLES = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
OCCUPANCY = ("#b8e3b2", "#74c476", "#2f974e", "#005a28")
BLUES = ("#a9d0e8", "#8fc1e0", "#5ba5d1", "#2b8ac2", FLOW)
# From Okabe and Ito's and Tol's colour-blind-safe sets, less the hues that mean something else.
CATEGORIES = (
    *("#0072B2", "#E69F00", "#009E73", "#6A4FB6"),
    *("#882255", "#D55E00", "#999933", "#17A5C4"),
)

# The limits between classes.
BREAKS: dict[str, tuple[float, ...]] = {
    "blockage": (0.01, 0.05, 0.15, 0.3),
    "flow": (50, 200, 1000, 3000),
    "walk_minutes": (5, 10, 15, 20),
    "occupancy": (0.5, 0.8, 1),
    "share_in_time": (0.5, 0.7, 0.85, 0.95),
    "people_lost": (1, 5, 20, 100),
    "extra_minutes": (1, 2, 5, 10),
}
