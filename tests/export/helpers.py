"""What the tests of the map, the report and the sheets share."""

from copy import deepcopy

import shapely

from geo_shelter.results.result import Result

MARKUP = "</script><b>{{x}}`${y}`"
FORMULA = '=HYPERLINK("x","y")'
MONEY = r"$5 Hall $\frac{$"


def copy_of(result):
    layers = {name: layer.copy() for name, layer in result.layers.items()}
    return Result(layers, deepcopy(result.summary))


def collisions(labels):
    """The pairs among (text, ground) that overlap."""
    grounds = [ground for _, ground in labels]
    pairs = shapely.STRtree(grounds).query(grounds, "intersects").T
    return [(labels[a][0], labels[b][0]) for a, b in pairs if a < b]
