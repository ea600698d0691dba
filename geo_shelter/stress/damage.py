"""Which links are blocked, and which shelters are hit, in each sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import ndtri

from geo_shelter._utils.arrays import Flags, Floats, Ints

_KNOTS_A_SIDE = 4
_KNOT_SPACING = 2 / 3
_SMALLEST_CLUSTER_M = 0.01


@dataclass(frozen=True, eq=False)
class DamageModel:
    """A source fails when its standard normal falls below its `threshold`.

    `field` mixes random knots into the part of each normal that neighbours share: a Gaussian
    copula, so clustering leaves each source's own chance of failing as it was.
    """

    links: int
    threshold: Floats
    source: Ints
    link: Ints
    reach: Floats
    clustering: float
    field: csr_array | None

    def blocked(self, seed: int, sample: int) -> Flags:
        """Depends on the two numbers alone, so samples can be drawn anywhere in any order."""
        random = np.random.default_rng([seed, sample])
        normal = random.standard_normal(len(self.threshold))
        reaches = random.random(len(self.reach)) < self.reach
        if self.field is not None:
            shared = self.field @ random.standard_normal(self.field.shape[1])
            normal = np.sqrt(1 - self.clustering) * normal + np.sqrt(self.clustering) * shared
        blocked = np.zeros(self.links, bool)
        blocked[self.link[reaches & (normal < self.threshold)[self.source]]] = True
        return blocked


def _field(xy: Floats, cluster_m: float) -> csr_array:
    """Unit-length weights on a lattice. Points d apart correlate by about exp(−(d/cluster_m)²)."""
    at = (xy - xy.min(axis=0)) / (_KNOT_SPACING * max(cluster_m, _SMALLEST_CLUSTER_M))
    offsets = np.indices((_KNOTS_A_SIDE, _KNOTS_A_SIDE)).reshape(2, -1).T
    knots = at.astype(np.int64)[:, None] + offsets
    squares = ((knots + 1 - _KNOTS_A_SIDE // 2 - at[:, None]) ** 2).sum(axis=2)
    weights = np.exp(-2 * _KNOT_SPACING**2 * squares)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    column, _ = pd.factorize((knots[..., 0] * (knots.max() + 1) + knots[..., 1]).ravel())
    return csr_array((weights.ravel(), column, np.arange(len(xy) + 1) * len(offsets)))


def with_hits(
    hazards: pd.DataFrame, links: int, site_xy: Floats, campus: Ints, chance: float
) -> pd.DataFrame:
    """Each campus becomes one more hazard. It closes a site as if that were link `links` + row."""
    if not chance:
        return hazards
    rows, (x, y) = np.arange(len(site_xy)), site_xy.T
    source = campus + hazards["source"].to_numpy(np.int64).max(initial=0) + 1
    hits = {"source": source, "link": links + rows, "x": x, "y": y, "failure": chance, "reach": 1.0}
    return pd.concat([hazards, pd.DataFrame(hits)], ignore_index=True)


def damage_model(
    hazards: pd.DataFrame, links: int, clustering: float, cluster_m: float
) -> DamageModel:
    """`hazards` is the city's: source, link, x, y, failure and reach."""
    _, first, source = np.unique(hazards["source"], return_index=True, return_inverse=True)
    xy = hazards[["x", "y"]].to_numpy(float)[first]
    return DamageModel(
        links=links,
        threshold=ndtri(hazards["failure"].to_numpy(float)[first]),
        source=source,
        link=hazards["link"].to_numpy(np.int64),
        reach=hazards["reach"].to_numpy(float),
        clustering=clustering,
        field=_field(xy, cluster_m) if clustering and len(xy) else None,
    )
