"""The sheet of one zone."""

import math

from geo_shelter.export.sheets import listing, margins, symbols
from geo_shelter.export.sheets.atlas import RISKY, Atlas
from geo_shelter.export.sheets.margins import LEFT, RIGHT, paragraph, paragraph_above
from geo_shelter.export.sheets.page import Page, TextStyle
from geo_shelter.export.sheets.zone_map import draw_maps
from geo_shelter.export.sheets.zone_plan import ZonePlan, street_names
from geo_shelter.export.wording import Words, number, percent

_MOST_STREETS = 8


def zone_sheet(atlas: Atlas, row: int) -> list[Page]:
    """One page, and more only for a zone whose shelters are too many to list under the map."""
    return _pages(atlas, ZonePlan(atlas, row), row, crowded=False)


def _pages(atlas: Atlas, plan: ZonePlan, row: int, crowded: bool) -> list[Page]:
    words, count, zone = atlas.words, len(plan.sites), plan.zone
    title = words("sheet.title", name=zone["name"])
    corner = words("sheet.number", name=atlas.summary["name"], n=row + 1, of=len(atlas.zones))

    def blank() -> tuple[Page, float, float]:
        page = Page(atlas.fonts)
        return page, margins.heading(page, atlas, title, corner), margins.footer(page, atlas)

    page, top, bottom = blank()
    if count:
        figures = words(
            "sheet.figures",
            people=number(zone["people"]),
            sites=count,
            mean=number(zone["mean_minutes"], 1),
            longest=math.ceil(zone["max_minutes"]),
        )
        top = paragraph(page, figures, TextStyle(10, bold=True), top)
        shared = any(len(patch.sites) > 1 for patch in plan.patches)
        how = [words("sheet.how"), *([words("sheet.how_shared")] if shared else [])]
        top = paragraph(page, words.paragraph(how), TextStyle(8.5), top + 1)
    elif not zone["people"]:
        top = paragraph(page, words("sheet.nobody"), TextStyle(10, bold=True), top)
    top = margins.left_out(
        page, atlas, plan.demand.groupby("reason")["unserved"].sum().to_dict(), top
    )

    if crowded:
        top = paragraph(page, words("sheet.crowded"), margins.ALERT, top)

    for text, style in reversed(_cautions(plan, words)):
        bottom = paragraph_above(page, text, style, bottom)
    pages = [page]
    if count <= listing.ON_MAP_PAGE:
        bottom -= listing.height_of(count) + 5
        listing.draw(page, words, plan.sites, plan.colours, bottom)
    else:
        bottom = paragraph_above(page, words("sheet.overleaf"), TextStyle(9, bold=True), bottom - 3)
        for start in range(0, count, listing.ON_OWN_PAGE):
            (extra, below, _), part = blank(), slice(start, start + listing.ON_OWN_PAGE)
            listing.draw(extra, words, plan.sites.iloc[part], plan.colours[part], below + 4)
            pages.append(extra)

    bottom -= margins.LEGEND_HEIGHT
    keys = ["shelter", "homes", "route"] if count else []
    keys += [] if plan.avoid.empty else ["avoid"]
    keys += ["boundary", "unserved"] if zone["unserved"] else ["boundary"]
    sample = (str(plan.sites["number"].iloc[0]), plan.colours[0]) if count else ()
    margins.legend(page, atlas, keys, bottom, *sample)
    complete = draw_maps(page, atlas, plan, (LEFT, top + 4, RIGHT, bottom))
    # The warning takes room from the map, so the sheet is drawn again.
    return pages if complete or crowded else _pages(atlas, plan, row, crowded=True)


def _cautions(plan: ZonePlan, words: Words) -> list[tuple[str, TextStyle]]:
    def listed(names: list[str]) -> str:
        text = words("common.comma").join(name[:60] for name in names[:_MOST_STREETS])
        more = len(names) - _MOST_STREETS
        return words("sheet.more_streets", names=text, n=more) if more > 0 else text

    chance, plain = percent(RISKY, 0), TextStyle(7.5)
    if plan.avoid.empty:
        lines = [(words("sheet.avoid_none", chance=chance), plain)]
    else:
        names = street_names(plan.avoid)
        avoid = words("sheet.avoid", names=listed(names)) if names else words("sheet.avoid_unnamed")
        why = words("sheet.avoid_why", chance=chance)
        lines = [(avoid, TextStyle(8, symbols.DANGER, True)), (why, plain)]
    if names := street_names(plan.walked[plan.walked["risky"]]):
        lines.append((words("sheet.care", names=listed(names)), plain))
    return lines
