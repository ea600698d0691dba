"""What sites cost, and whether that is a real price."""

import geopandas as gpd
import pandas as pd
import shapely

from geo_shelter.config.sites import Sites
from geo_shelter.config.study import Study
from geo_shelter.countries.taiwan import TAIWAN

_DEFAULTS = Sites()
DEFAULT_CURRENCY = _DEFAULTS.currency


def has_default_prices(spec: Sites) -> bool:
    return (spec.cost_per_site, spec.cost_per_place) == (
        _DEFAULTS.cost_per_site,
        _DEFAULTS.cost_per_place,
    )


def site_costs(listed: pd.Series, capacity: pd.Series, spec: Sites) -> pd.Series:
    """Blanks take the study's prices or, if those are in another currency, the list's own."""
    known = listed.notna() & (capacity > 0)
    if has_default_prices(spec) and spec.currency != DEFAULT_CURRENCY and known.any():
        return listed.fillna((listed / capacity)[known].median() * capacity)
    return listed.fillna(spec.cost_per_site + spec.cost_per_place * capacity)


def only_default_prices(study: Study, sites: gpd.GeoDataFrame) -> bool:
    return (
        has_default_prices(study.sites)
        and not (~sites["cost_estimated"] & (sites["cost"] > 0)).any()
    )


def is_priced(study: Study, sites: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> bool:
    """False where the only prices are Taiwan's, in another country, and no budget uses them."""
    budgeted = study.solver.budget is not None or study.solver.add_budget is not None
    if budgeted or not only_default_prices(study, sites):
        return True
    middle = gpd.GeoSeries([shapely.box(*zones.total_bounds).centroid], crs=zones.crs).to_crs(4326)
    in_taiwan = TAIWAN.grid is not None and TAIWAN.grid.covers(middle.x[0], middle.y[0])
    return in_taiwan and study.sites.currency == DEFAULT_CURRENCY
