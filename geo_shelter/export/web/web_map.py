"""map.html: one offline file. folium sets up Leaflet, and web/map_*.js draw on it."""

import re
from pathlib import Path

import folium
from markupsafe import Markup
from xstatic.pkg import leaflet

from geo_shelter.export.build_curve import build_curve
from geo_shelter.export.completion import completed
from geo_shelter.export.minute_marks import headline_mark
from geo_shelter.export.web.pages import templates
from geo_shelter.export.web.web_map_data import map_data
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import Result


def write_map(result: Result, path: Path, language: str) -> None:
    """Write the web map of a result, in `language`."""
    result = completed(result)
    words = words_of(result, language)
    page = templates().get_template("map.html.jinja")
    html = page.render(
        t=words,
        summary=result.summary,
        headline=words.time(headline_mark(result.summary)),
        curve=Markup(build_curve(result, words, 310, 190)),
        data=map_data(result, words),
        leaflet_js=_leaflet("leaflet.js", r"//# sourceMappingURL=.*"),
        leaflet_css=_leaflet("leaflet.css", r"[\w-]+: url\(.*?\);"),
        **_folium_parts(),
    )
    path.write_text(html, encoding="utf-8")


def _leaflet(name: str, reference: str) -> Markup:
    """One of Leaflet's files, without its references to other files."""
    return Markup(re.sub(reference, "", Path(leaflet.BASE_DIR, name).read_text(encoding="utf-8")))


def _folium_parts() -> dict[str, Markup]:
    # folium renders its content as a template again, so users' text never passes through it.
    base = folium.Map(tiles=None, zoom_control=False, zoom_snap=0.25, attribution_control=False)
    base.options.update(max_zoom=20)
    base.default_js, base.default_css = [], []
    base._id = "plan"  # in place of a random one, so that one result gives one file
    figure = folium.Figure()
    figure.add_child(base)
    base.render()
    return {
        "map_element": Markup(figure.html.render()),
        "map_script": Markup(figure.script.render()),
    }
