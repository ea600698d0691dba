"""A result's trade-off curve, from its tables. Needs only the standard library."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .summary import Summary, is_priced

Rows = Sequence[dict[str, Any]]


class Point(NamedTuple):
    x: float
    y: float
    plan: int | None
    shown: bool
    # For a step of the order of building: the new shelters that come after it.
    unbuilt: tuple[str, ...] = ()


class Curve(NamedTuple):
    x_label: str
    y_label: str
    points: list[Point]
    higher_is_better: bool = True

    def best(self) -> list[Point]:
        """From left to right, the points that beat all before them."""
        sign = 1 if self.higher_is_better else -1
        line: list[Point] = []
        for point in sorted(self.points, key=lambda point: (point.x, -sign * point.y)):
            if not line or sign * point.y > sign * line[-1].y:
                line.append(point)
        return line

    def describe(self, point: Point) -> str:
        lines = [f"{self.x_label}: {point.x:,.0f}", f"{self.y_label}: {point.y:,.1f}"]
        return "\n".join([f"Plan {point.plan}", *lines] if point.plan else lines)


def curve_of(summary: Summary, plans: Rows, build_order: Rows) -> Curve:
    """What each plan gives, against what it takes."""
    priced, people = is_priced(summary), summary["people"] or 1
    cost = f"Cost ({summary['currency']})" if summary["currency"] else "Cost"
    in_time = "People inside in time (%)"
    if build_order:
        steps = sorted(build_order, key=lambda step: step["order"])
        points = []
        for number, step in enumerate(steps, 1):
            later = tuple(str(one["site_id"]) for one in steps[number:])
            taken = step["cost" if priced else "order"]
            points.append(Point(taken, 100 * step["in_time"] / people, None, not later, later))
        return Curve(cost if priced else "New shelters", in_time, points)
    if summary.get("warning"):
        # The second band is the warning time itself.
        column, label, scale = f"within_{summary['time_bands'][1]}", in_time, 100 / people
    elif len({plan["sheltered"] for plan in plans}) > 1:
        column, label, scale = "sheltered", "People sheltered (%)", 100 / people
    else:
        column, label, scale = "mean_minutes", "Mean walk (minutes)", 1
    x = "z3" if priced else "sites"
    points = [
        Point(plan[x], scale * plan[column], plan["plan_id"], plan["plan_id"] == summary["plan_id"])
        for plan in plans
        if isinstance(plan[column], (int, float))
    ]
    return Curve(cost if priced else "Shelters open", label, points, column != "mean_minutes")


def round_marks(values: Sequence[float]) -> list[float]:
    """A few round numbers for an axis that holds `values`."""
    low, high = min(values), max(values)
    rough = ((high - low) or abs(high) or 1) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    if all(isinstance(value, int) for value in values):
        step = max(step, 1)
    first = math.floor(low / step)
    return [index * step for index in range(first, max(math.ceil(high / step), first + 1) + 1)]


def short(number: float) -> str:
    for size, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:.5g}{letter}"
    return f"{number:.5g}"
