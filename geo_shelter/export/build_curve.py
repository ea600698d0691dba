"""The curve of people inside in time against what is built, as one SVG for every output."""

from xml.etree.ElementTree import Element, tostring

from matplotlib.ticker import MaxNLocator

from geo_shelter.export.qgis.elements import tag
from geo_shelter.export.symbology import PROPOSED
from geo_shelter.export.wording import Words, number, percent
from geo_shelter.results.result import Result

_MOST_DOTS = 60


def build_curve(result: Result, words: Words, width: int, height: int) -> str:
    """Empty if nothing is proposed. Without real prices, it counts shelters in place of money."""
    steps, summary = result.layers.get("build_order"), result.summary
    if steps is None or len(steps) < 2:
        return ""
    steps, priced = steps.sort_values("order"), summary["priced"]
    spent, shares = steps["cost" if priced else "order"].tolist(), steps["share"].tolist()
    ticks = MaxNLocator(width // 100, steps=[1, 2, 5, 10], integer=True).tick_values(
        0, max(spent[-1], 1)
    )
    left, right, top, bottom = 42, width - 36, 30, height - 38

    def x(value: float) -> float:
        return round(float(left + (right - left) * value / ticks[-1]), 1)

    def y(share: float) -> float:
        return round(bottom - (bottom - top) * share, 1)

    def text(words: str, x: float, y: float, anchor: str, weight: str = "normal") -> Element:
        look = {"text-anchor": anchor, "font-weight": weight, "font-size": 12}
        return tag("text", words, x=x, y=y, fill="#333333", **look)

    across = words("column.cost", currency=summary["currency"]) if priced else words("column.built")
    parts = [text(words("column.share_in_time"), 0, 13, "start", "bold")]
    parts.append(text(across, (left + right) / 2, height - 4, "middle", "bold"))
    for share in (0, 0.25, 0.5, 0.75, 1):
        parts.append(tag("line", x1=left, x2=right, y1=y(share), y2=y(share), stroke="#dddddd"))
        parts.append(text(percent(share, 0), left - 6, y(share) + 4, "end"))
    parts += [text(number(tick), x(tick), bottom + 16, "middle") for tick in ticks]
    points = [(x(value), y(share)) for value, share in zip(spent, shares, strict=True)]
    line = " ".join(f"{u},{v}" for u, v in points)
    parts.append(tag("polyline", points=line, fill="none", stroke=PROPOSED, **{"stroke-width": 2}))
    dots = points if len(points) <= _MOST_DOTS else (points[0], points[-1])
    parts += [tag("circle", cx=u, cy=v, r=2.8, fill=PROPOSED) for u, v in dots]
    below = 15 if shares[0] > 0.1 else -12
    parts.append(text(percent(shares[0]), left + 6, points[0][1] + below, "start", "bold"))
    parts.append(text(percent(shares[-1]), points[-1][0], points[-1][1] - 8, "middle", "bold"))
    frame = {"viewBox": f"0 0 {width} {height}", "font-family": "sans-serif", "direction": "ltr"}
    svg = tag("svg", *parts, xmlns="http://www.w3.org/2000/svg", role="img", **frame)
    return tostring(svg, encoding="unicode")
