"""Streets that a what-if question closes."""

import difflib
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Flags
from geo_shelter.city.assemble import City
from geo_shelter.city.network.pavements import with_pavements
from geo_shelter.errors import InputError
from geo_shelter.readers.cells import fold


def not_found(flag: str, text: str, what: str, known: pd.Series) -> InputError:
    close = difflib.get_close_matches(text, known.astype(str).unique().tolist(), 1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return InputError(f"{flag} {text}: the result has no such {what}.{hint}")


def links_to_close(roads: gpd.GeoDataFrame, texts: list[str]) -> Flags:
    """The streets with their pavements. "3" is a name if a street has it, and "link:3" is not."""
    chosen, names = np.zeros(len(roads), bool), roads["name"].fillna("").map(fold)
    for text in texts:
        found = names == fold(text)
        if not (fold(text) and found.any()) or text.startswith("link:"):
            found = roads["link_id"].astype(str) == text.removeprefix("link:").strip()
        if not found.any():
            raise not_found(
                "--close-street", text, "link_id or name in its layer roads", roads["name"].dropna()
            )
        chosen |= found.to_numpy()
    return with_pavements(roads, chosen)


def with_closed_streets(city: City, closed: Flags) -> City:
    roads, links = city.roads.copy(), np.flatnonzero(closed)
    roads.loc[closed, ["blockage", "passability", "closed"]] = 1.0, 0.0, True
    # So that a stress test finds them blocked in every sample.
    source = city.hazards["source"].to_numpy().max(initial=0) + 1 + np.arange(len(links))
    certain = (
        roads.geometry[closed]
        .centroid.get_coordinates()
        .assign(link=links, source=source, failure=1.0, reach=1.0)
    )
    return replace(city, roads=roads, hazards=pd.concat([city.hazards, certain], ignore_index=True))
