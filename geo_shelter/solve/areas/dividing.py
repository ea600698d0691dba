"""Dividing nodes along straight lines."""

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.solve.areas.groups import NOWHERE, Allocator, Groups, numbered, overlay


def _along_long_axis(groups: Groups, xy: Floats) -> Floats:
    """How far along its node's principal axis each group lies."""

    def node_mean(values: Floats) -> Floats:
        sums, counts = totals(groups.node, values, 1), np.bincount(groups.node)
        return np.asarray(sums[groups.node] / counts[groups.node])

    x, y = (values - node_mean(values) for values in xy[groups.point].T)
    angle = np.arctan2(2 * node_mean(x * y), node_mean(x * x - y * y)) / 2
    return np.asarray(x * np.cos(angle) + y * np.sin(angle))


def _strips(groups: Groups, along: Floats, quotas: Ints, whole: Flags) -> tuple[Groups, Ints]:
    """Cut the nodes across their axes into strips of these sizes. Also returns each group's strip.

    In a `whole` node, a point on a line goes to the smaller strip.
    """
    order = np.lexsort((groups.point, along, groups.node))
    row, strip, people = overlay(groups.people[order], quotas)
    groups = groups.take(order[row])._replace(people=people)
    place = numbered(groups.node, groups.point)
    order = np.lexsort((quotas[strip], place))
    smallest = strip[order[np.unique(place[order], return_index=True)[1]]]
    return groups, np.where(whole[groups.node], smallest[place], strip)


def divide_evenly(groups: Groups, xy: Floats, parts: Ints) -> Groups:
    """Cut each node into about so many parts. Only a node of one point has that point split."""
    weight = totals(groups.node, groups.people, 1).astype(np.int64)
    node = np.repeat(np.arange(len(parts)), parts)
    rank = np.arange(len(node)) - np.searchsorted(node, node)
    quotas = (weight[node] + rank) // parts[node]
    along = _along_long_axis(groups, xy)
    first = np.unique(numbered(groups.node, groups.point), return_index=True)[1]
    several = np.bincount(groups.node[first]) > 1
    cut, strip = _strips(groups, along, quotas, several)
    # One point may hold so many that rounding leaves a single strip. It then goes on its own.
    strips = np.bincount(node[np.unique(strip)], minlength=len(parts))
    place = numbered(cut.node, cut.point)
    dominant = 2 * totals(place, cut.people, 1)[place] >= weight[cut.node]
    alone = dominant & ((parts > 1) & (strips == 1))[cut.node]
    return cut._replace(node=numbered(strip, np.where(alone, cut.point, NOWHERE)))


def divide_by_site(
    allocator: Allocator, groups: Groups, xy: Floats, *, whole_points: bool
) -> Groups:
    """Make a node of each share that a node sends to one site, with straight lines between them.

    A node in which some pair is missing keeps the shares that it has.
    """
    along, share = _along_long_axis(groups, xy), numbered(groups.node, groups.site)
    first = np.unique(share, return_index=True)[1]
    quotas = totals(share, groups.people, 1).astype(np.int64)
    order = np.lexsort((totals(share, along * groups.people, 1) / quotas, groups.node[first]))
    whole = np.full(groups.node.max() + 1, whole_points)
    cut, strip = _strips(groups, along, quotas[order], whole)
    cut = cut._replace(site=groups.site[first[order]][strip])
    failed = totals(cut.node, ~allocator.may_go(cut, cut.site), len(whole)) > 0
    both = cut.take(~failed[cut.node]), groups.take(failed[groups.node])
    groups = Groups._make(map(np.concatenate, zip(*both, strict=True)))
    return groups._replace(node=numbered(groups.node, groups.site))
