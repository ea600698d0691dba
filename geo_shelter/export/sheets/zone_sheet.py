"""The sheet of one zone."""

from geo_shelter.export.minute_marks import headline_mark
from geo_shelter.export.sheets import listing, margins, symbols
from geo_shelter.export.sheets.atlas import RISKY, Atlas
from geo_shelter.export.sheets.margins import LEFT, RIGHT, paragraph, paragraph_above
from geo_shelter.export.sheets.page import Page, TextStyle
from geo_shelter.export.sheets.zone_map import draw_index, draw_maps
from geo_shelter.export.sheets.zone_parts import Part, zone_parts
from geo_shelter.export.sheets.zone_plan import ZonePlan, whole_streets
from geo_shelter.export.symbology import LATE
from geo_shelter.export.wording import Words, percent

_MOST_STREETS = 5


def zone_sheet(atlas: Atlas, row: int) -> list[Page]:
    """One page; or for a large zone an index, a page for each part, and any overlong tables."""
    parts = zone_parts(atlas, row)
    numbered = dict(enumerate(parts, start=2)) if len(parts) > 1 else {}
    pages = [] if len(parts) == 1 else [_index_page(atlas, row, numbered)]
    tables = []
    for part in parts:
        plan, number = ZonePlan(atlas, row, part), len(pages) + 1
        others = {n: other for n, other in numbered.items() if n != number}
        pages.append(_map_page(atlas, row, plan, number if others else None, others))
        if len(plan.sites) > listing.ON_MAP_PAGE:
            for start in range(0, len(plan.sites), listing.ON_OWN_PAGE):
                page, top, _ = _blank(atlas, row, number if others else None)
                sites = plan.sites.iloc[start : start + listing.ON_OWN_PAGE]
                listing.draw(page, atlas, sites, plan.colours, top + 4)
                tables.append(page)
    return pages + tables


def _blank(atlas: Atlas, row: int, number: int | None) -> tuple[Page, float, float]:
    """A page with its heading and footer, and where the room between them starts and ends."""
    page, words = atlas.page(), atlas.words
    title = words("sheet.title", name=atlas.zones["name"].iloc[row])
    if number:
        title = f"{title} · {words('sheet.page', n=number)}"
    corner = words("sheet.number", name=atlas.summary["name"], n=row + 1, of=len(atlas.zones))
    return page, margins.heading(page, atlas, title, corner), margins.footer(page, atlas)


def _index_page(atlas: Atlas, row: int, parts: dict[int, Part]) -> Page:
    page, top, bottom = _blank(atlas, row, None)
    told = atlas.words("sheet.how_parts" if parts else "sheet.nobody")
    top = paragraph(page, told, TextStyle(11, bold=True), top)
    bottom = margins.legend(page, atlas, ["boundary"], bottom)
    draw_index(page, atlas, row, parts, (LEFT, top + 4, RIGHT, bottom))
    return page


def _map_page(
    atlas: Atlas,
    row: int,
    plan: ZonePlan,
    number: int | None,
    others: dict[int, Part],
    crowded: bool = False,
) -> Page:
    words, (page, top, bottom) = atlas.words, _blank(atlas, row, number)
    top = _instructions(page, atlas, plan, top)
    if crowded:
        top = paragraph(page, words("sheet.crowded"), margins.ALERT, top)
    for text, style in reversed(_cautions(plan, words)):
        bottom = paragraph_above(page, text, style, bottom)
    if len(plan.sites) <= listing.ON_MAP_PAGE:
        bottom -= listing.height_of(plan.sites) + 5
        listing.draw(page, atlas, plan.sites, plan.colours, bottom)
    else:
        bottom = paragraph_above(page, words("sheet.overleaf"), TextStyle(9, bold=True), bottom - 3)
    keys = {
        "homes": len(plan.sites),
        "shelter": not plan.sites["proposed"].all(),
        "proposed": plan.sites["proposed"].any(),
        "route": len(plan.sites),
        "late": atlas.summary["warning"] and plan.demand["late"].any(),
        "unserved": plan.demand["unserved"].any(),
        "no_place": any(not patch.held for patch in plan.patches),
        "avoid": len(plan.avoid),
        "boundary": True,
    }
    sample = next(zip(map(str, plan.sites["number"]), plan.colours.values(), strict=True), ())
    bottom = margins.legend(page, atlas, [key for key in keys if keys[key]], bottom, *sample)
    complete = draw_maps(page, atlas, plan, (LEFT, top + 4, RIGHT, bottom), others)
    # The warning takes room from the map, so the page is drawn again.
    return page if complete or crowded else _map_page(atlas, row, plan, number, others, True)


def _instructions(page: Page, atlas: Atlas, plan: ZonePlan, top: float) -> float:
    words = atlas.words
    if len(plan.sites):
        top = paragraph(page, words("sheet.how"), TextStyle(9.6, bold=True), top)
    if any(len(sites) > 1 for _, sites, _ in plan.exceptions):
        top = paragraph(page, words("sheet.how_shared"), TextStyle(8.5), top)
    # New shelters have a deadline even with no warning, and residents must not take it for one.
    assumed = {entry["key"] for entry in atlas.summary["assumptions"]}
    has_siren = "warning" in assumed or "proposed_sites" not in assumed
    if atlas.summary["warning"] and (has_siren or plan.demand["late"].any()):
        told = [words("common.warning_time", time=words.time(headline_mark(atlas.summary)))]
        told += [words("sheet.late")] if plan.demand["late"].any() else []
        top = paragraph(page, words.paragraph(told), TextStyle(9, LATE, True), top)
    reasons = plan.demand.groupby("reason")["unserved"].sum().to_dict()
    top = margins.left_out(page, atlas, reasons, top)
    if not plan.walks["held"].all():
        top = paragraph(page, words("sheet.advice"), margins.ALERT, top)
    return top


def _cautions(plan: ZonePlan, words: Words) -> list[tuple[str, TextStyle]]:
    def listed(names: list[str]) -> str:
        text = words("common.comma").join(name[:60] for name in names[:_MOST_STREETS])
        more = len(names) - _MOST_STREETS
        return words("sheet.more_streets", names=text, n=more) if more > 0 else text

    chance, plain = percent(RISKY, 0), TextStyle(7.5)
    lines = []
    if len(plan.avoid):
        names = whole_streets(plan.avoid[~plan.avoid["name"].isin(plan.walked["name"])], plan.roads)
        avoid = [words("sheet.avoid_marked")]
        avoid += [words("sheet.avoid", names=listed(names))] if names else []
        why = words("sheet.avoid_why", chance=chance)
        lines = [(words.paragraph(avoid), TextStyle(8, symbols.DANGER, True)), (why, plain)]
    if names := whole_streets(plan.walked[plan.walked["risky"]], plan.walked):
        lines.append((words("sheet.care", names=listed(names)), plain))
    return lines
