"""Shelters labelled by number, for the printed pages, where names would crowd the map."""

from dataclasses import replace

import shapely

from geo_shelter.export.cartography import destinations, shapes, shelter_numbers
from geo_shelter.export.qgis.elements import labels, obstacle, quoted, text_style, thinned
from geo_shelter.export.qgis.scales import INK, LayerStyle
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import Result

# As many as a printed page can list.
MOST_NUMBERED = 104


def listed_shelters(result: Result) -> dict[str, int]:
    """Each open site's number, as in the report and the sheets; empty if there are too many."""
    shelters = result.layers["shelters"]
    pairs = zip(shelters["site_id"], shelter_numbers(shelters).tolist(), strict=True)
    numbers = {site: number for site, number in pairs if number}
    return numbers if len(set(numbers.values())) <= MOST_NUMBERED else {}


def numbered(result: Result, style: LayerStyle, size: str) -> LayerStyle:
    """The style with numbers for labels, beside symbols whose size is the expression `size`."""
    title = words_of(result)("qgis.for_print", title=style.title)
    pairs = ", ".join(f"{quoted(site)}, '{text}'" for site, text in _captions(result).items())
    numbers = labels(
        f'map_get(map({pairs}), "site_id")',
        "point",
        text_style(7.5, INK, bold=True, halo=True),
        up_to_scale=10_000_000,
        priority="10",
        distance=f"{thinned(size)} / 2",
        every=True,
    )
    return replace(style, title=title, labels=numbers if pairs else obstacle())


def _captions(result: Result) -> dict[str, str]:
    """The numbers to print by a site. Buildings that are listed at one spot share a label."""
    numbers, shelters = listed_shelters(result), result.layers["shelters"]
    shelters = destinations(shelters)
    listed = shelters[shelters["site_id"].isin(numbers)].sort_values("assigned", kind="stable")
    spots: dict[tuple[float, ...], list[str]] = {}
    for site, xy in zip(listed["site_id"], shapely.get_coordinates(shapes(listed)), strict=True):
        spots.setdefault(tuple(xy.round()), []).append(site)
    captions = {}
    for sites in spots.values():
        here = sorted(numbers[site] for site in sites)
        in_a_row = len(here) > 2 and here[-1] - here[0] == len(here) - 1
        captions[sites[-1]] = f"{here[0]}–{here[-1]}" if in_a_row else ", ".join(map(str, here))
    return captions
