"""The texts of the outputs, from one gettext catalogue for each language in locales/.

In a catalogue, msgctxt is the key that the code asks for and msgid is the English text. en.po
lists every text, and is the template for the others.
"""

import re
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any

from geo_shelter._utils.hashing import PACKAGE_FOLDER
from geo_shelter.errors import InputError

Statement = dict[str, str]
LOCALES = PACKAGE_FOLDER / "locales"
ENGLISH = "en"
# The catalogues that have every text. The others have what residents read.
COMPLETE = (ENGLISH, "zh-TW")
LANGUAGE_TAG = re.compile(r"[a-z]{2,3}(-[A-Za-z0-9]{2,8})*")


@cache
def catalogue_files() -> dict[str, Path]:
    """The catalogue of each language by its tag, such as zh-TW, with English first."""
    found = {path.stem.replace("_", "-"): path for path in sorted(LOCALES.glob("*.po"))}
    return {ENGLISH: found[ENGLISH]} | found


def read_catalogue(path: Path) -> dict[str, tuple[str, str]]:
    """Each key's English text and translation. A translation that needs work is left empty."""
    from babel.messages.pofile import read_po  # here, so that other commands start without it

    lines = path.read_text(encoding="utf-8-sig").split("\n")
    return {
        message.context: (str(message.id), "" if message.fuzzy else str(message.string or ""))
        for message in read_po(lines, abort_invalid=True)
        if message.context
    }


@cache
def english_texts() -> dict[str, str]:
    return {key: text for key, (text, _) in read_catalogue(catalogue_files()[ENGLISH]).items()}


def translations_in(path: Path) -> dict[str, str]:
    """The translations of today's English texts, by key."""
    english, entries = english_texts(), read_catalogue(path).items()
    return {key: text for key, (original, text) in entries if text and english.get(key) == original}


@cache
def bundled_translations(language: str) -> dict[str, str]:
    path = catalogue_files().get(language)
    return translations_in(path) if path and language != ENGLISH else {}


def _parts(text: str) -> list[tuple[str, str]]:
    """Each stretch of plain text, and the placeholder after it as it is written, if any."""
    return [
        (
            plain,
            "" if name is None else f"{{{name}{f'!{how}' if how else ''}{form and f':{form}'}}}",
        )
        for plain, name, form, how in Formatter().parse(text)
    ]


def placeholder_fault(english: str, translation: str) -> str:
    """What is wrong with a translation's placeholders, if anything.

    They must be exactly the English text's, so that a catalogue can reach no other attribute.
    """
    try:
        wanted, found = ({p for _, p in _parts(text) if p} for text in (english, translation))
    except ValueError:
        return "has a { or } without its partner"
    if found - wanted:
        return f"has the placeholder {min(found - wanted)}, which the English text does not"
    return f"lacks the placeholder {min(wanted - found)}" if wanted - found else ""


def read_own_catalogue(path: Path) -> tuple[str, dict[str, str]]:
    """The language that a user's catalogue declares, if not English, and its checked texts."""
    from babel.messages.pofile import PoFileError

    try:
        texts = translations_in(path)
        header = re.search(r'^"Language: *([\w-]+)', path.read_text("utf-8-sig"), re.MULTILINE)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not in UTF-8. Save it as UTF-8.") from error
    except (PoFileError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not a valid PO file: {error}.") from error
    if not texts:
        raise InputError(
            f"{path} translates none of the texts. Start from a copy of "
            f"{catalogue_files()[ENGLISH]}, and fill in each msgstr."
        )
    for key, text in texts.items():
        if fault := placeholder_fault(english_texts()[key], text):
            raise InputError(
                f"{path}: the translation of {key} {fault}. "
                f"Keep every placeholder as it is in: {english_texts()[key]}"
            )
    declared = header[1].replace("_", "-") if header else ENGLISH
    return "" if declared == ENGLISH else declared, texts


def statements_from(section: str, applies: dict[str, object], /, **values: Any) -> list[Statement]:
    """The text `section.key` in each complete language, for each key that is true in `applies`."""
    languages = {tag: english_texts() | bundled_translations(tag) for tag in COMPLETE}
    return [
        {"key": key}
        | {tag: texts[f"{section}.{key}"].format(**values) for tag, texts in languages.items()}
        for key, holds in applies.items()
        if holds
    ]


def restated(statement: Statement, translations: dict[str, str]) -> str | None:
    """A stored statement in another language, with the figures of its English sentence."""
    for key, translation in translations.items():
        if key.partition(".")[2] == statement["key"]:
            parts = _parts(english_texts()[key])
            pattern = "".join(re.escape(plain) + ("(.*?)" if p else "") for plain, p in parts)
            if found := re.fullmatch(pattern, statement[ENGLISH], re.DOTALL):
                figures = dict(zip((p for _, p in parts if p), found.groups(), strict=True))
                return "".join(plain + figures.get(p, "") for plain, p in _parts(translation))
    return None
