"""The printable evacuation sheets: an A4 PDF for each zone, and an overview."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from geo_shelter._utils.translation import ENGLISH, catalogue_files, read_own_catalogue
from geo_shelter.export.folder import update_folder
from geo_shelter.export.geopackage import read_result
from geo_shelter.export.publish import WORK, locked
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.fonts import Fonts
from geo_shelter.export.sheets.overview import overview
from geo_shelter.export.sheets.page import Page, save
from geo_shelter.export.sheets.zone_sheet import zone_sheet
from geo_shelter.export.wording import Words, words_of
from geo_shelter.results.result import Result

__all__ = ["check_fonts", "replace_sheets", "write_sheets"]


def check_fonts(language: str, names: Iterable[str] = ()) -> None:
    """Raise InputError, naming the font to install, if `language` or `names` cannot be printed."""
    bundled = Words(language if language in catalogue_files() else ENGLISH)
    Fonts(language).require([*_printed(bundled), *names])


def _printed(words: Words) -> Iterable[str]:
    return words.section("common", "reason", "sheet").values()


def draw_sheets(
    result: Result, language: str | Words, only: Iterable[int] = ()
) -> Iterator[tuple[str, list[Page]]]:
    """The file name and pages of each sheet, or `only` of those numbers. The overview is 0."""
    words = language if isinstance(language, Words) else words_of(result, language)
    atlas = Atlas(result, words, Fonts(words.language))
    atlas.fonts.require([*_printed(atlas.words), *atlas.texts()])
    digits = max(2, len(str(len(atlas.zones))))
    names = ["overview", *atlas.zones["name"]]
    for number in only or range(len(names)):
        stem = "-".join([f"{number:0{digits}}", *re.findall(r"\w+", names[number][:40])])
        yield f"{stem}.pdf", zone_sheet(atlas, number - 1) if number else overview(atlas)


def write_sheets(result: Result, folder: Path, language: str | Words) -> None:
    """Write sheets/*.pdf into `folder`, in `language`."""
    for name, pages in draw_sheets(result, language):
        (folder / "sheets").mkdir(parents=True, exist_ok=True)
        save(pages, folder / "sheets" / name)


def replace_sheets(
    folder: Path, language: str | None = None, catalogue: Path | None = None
) -> Path:
    """Draw the sheets of the result in `folder` anew, and leave the rest of it as it is.

    Returns the folder that holds the result, which is a new one if an old sheet is held open.
    """
    if not (folder / WORK).is_dir():
        read_result(folder)  # refuses any other folder before a lock file is left in it
    with locked(folder):
        result = read_result(folder)
        if catalogue:
            declared, texts = read_own_catalogue(catalogue)
            chosen = Words(language or declared or result.summary["language"], texts)
        else:
            chosen = words_of(result, language)
        return update_folder(folder, lambda staging, _: write_sheets(result, staging, chosen))
