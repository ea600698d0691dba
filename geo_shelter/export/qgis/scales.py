"""What the styles share: classes, sizes and labels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

from geo_shelter.export.qgis.elements import Rule, labels, text_style
from geo_shelter.results.result import Result

INK, GREY = "#222222", "#8a8a8a"


@dataclass(frozen=True)
class LayerStyle:
    """One way of drawing a layer. A layer's default style has the layer's name."""

    layer: str
    title: str
    rules: Sequence[Rule] = ()
    labels: Element | None = None
    largest_first: str | None = None
    up_to_scale: int | None = None
    # Paints all that the polygons do not cover.
    inverted: bool = False


def classes(
    column: str,
    breaks: Sequence[float],
    symbols: Sequence[Element],
    show: Callable[[float], str],
    only: str = "",
) -> list[Rule]:
    """A rule for each range between breaks. The ends are open, so no value goes undrawn."""
    ranges = [
        (f"< {show(breaks[0])}", f'"{column}" < {breaks[0]}'),
        *(
            (f"{show(low)} – {show(high)}", f'"{column}" >= {low} AND "{column}" < {high}')
            for low, high in pairwise(breaks)
        ),
        (f"≥ {show(breaks[-1])}", f'"{column}" >= {breaks[-1]}'),
    ]
    return [
        Rule(label, symbol, f"{only} AND {where}" if only else where)
        for (label, where), symbol in zip(ranges, symbols, strict=True)
    ]


def greatest(result: Result, layer: str, column: str) -> float:
    table = result.layers.get(layer)
    if table is None or column not in table:
        return 1.0
    return max([1.0, *table[column].dropna().astype(float).nlargest(1)])


def steps(largest: float, count: int) -> list[float]:
    """The last `count` of 2, 5, 10, 20, 50 ... that lie below `largest`."""
    series = [float(m * 10**e) for e in range(10) for m in (2, 5, 10)]
    return series[: max(count, sum(step < largest for step in series))][-count:]


def by_area(column: str, largest: float, low: float, high: float) -> str:
    return f'scale_linear(sqrt(coalesce("{column}", 0)), 0, {math.sqrt(largest):g}, {low}, {high})'


def name_labels(colour: str = INK) -> Element:
    style = text_style(6.5, colour, halo=True)
    return labels('"name"', "point", style, up_to_scale=10_000, distance="2.5")


def zone_labels() -> Element:
    style = text_style(9, "#555555", bold=True, halo=True)
    return labels('"name"', "area", style, up_to_scale=40_000, priority="9")


as_percent = "{:.0%}".format
as_count = "{:,.0f}".format
