"""The texts of the outputs, from one gettext catalogue for each language in locales/.

In a catalogue, msgctxt is the key that the code asks for and msgid is the English text. en.po
lists every text, and is the template for the others.
"""

from functools import cache
from pathlib import Path
from typing import Any

from geo_shelter._utils.hashing import PACKAGE_FOLDER

Statement = dict[str, str]
LOCALES = PACKAGE_FOLDER / "locales"
ENGLISH = "en"


@cache
def catalogue_files() -> dict[str, Path]:
    """The catalogue of each language by its tag, such as zh-TW, with English first."""
    found = {path.stem.replace("_", "-"): path for path in sorted(LOCALES.glob("*.po"))}
    return {ENGLISH: found[ENGLISH]} | found


@cache
def read_catalogue(path: Path) -> dict[str, tuple[str, str]]:
    """Each key's English text and translation. A translation that needs work is left empty."""
    from babel.messages.pofile import read_po  # here, so that other commands start without it

    with path.open("rb") as file:
        messages = read_po(file, abort_invalid=True)
    return {
        message.context: (str(message.id), "" if message.fuzzy else str(message.string or ""))
        for message in messages
        if message.context
    }


@cache
def texts_from(path: Path) -> dict[str, str]:
    """Every text by its key: in English where the catalogue lacks it or translates an older one."""
    translations, texts = read_catalogue(path), {}
    for key, (english, _) in read_catalogue(catalogue_files()[ENGLISH]).items():
        original, translation = translations.get(key, ("", ""))
        texts[key] = translation if translation and original == english else english
    return texts


def statements_from(section: str, applies: dict[str, object], /, **values: Any) -> list[Statement]:
    """The text `section.key` in every language, for each key whose value in `applies` is true."""
    languages = {language: texts_from(path) for language, path in catalogue_files().items()}
    return [
        {"key": key}
        | {tag: texts[f"{section}.{key}"].format(**values) for tag, texts in languages.items()}
        for key, holds in applies.items()
        if holds
    ]
