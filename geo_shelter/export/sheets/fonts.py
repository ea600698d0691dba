"""Find a font for every character, so that no sheet has an empty box."""

import logging
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontPath, findSystemFonts
from matplotlib.ft2font import FT2Font, LoadFlags, StyleFlags

from geo_shelter.errors import InputError

# Those with Taiwan's character forms come first.
PREFERRED = (
    "Noto Sans CJK TC",
    "Source Han Sans TC",
    "Microsoft JhengHei",
    "PingFang TC",
    "Heiti TC",
    "Noto Sans TC",
    "Noto Sans",
    "DejaVu Sans",
)
# Before those: the fonts with a language's own character forms, or with its whole alphabet.
_FIRST = {
    "en": (),
    "zh": (),
    "ja": ("Noto Sans CJK JP", "Yu Gothic", "Meiryo", "Hiragino Sans"),
    "ko": ("Noto Sans CJK KR", "Malgun Gothic", "Apple SD Gothic Neo"),
}
_ALPHABETS = ("Noto Sans", "DejaVu Sans")
# These have right-to-left letters, digits and Latin letters together. DejaVu comes with matplotlib.
_BIDIRECTIONAL = ("Arial", "DejaVu Sans")
_LEFT_MARK, _RIGHT_MARK = "\u200e", "\u200f"
# Hebrew's geresh is often typed as an apostrophe, which has no direction of its own.
_GERESH, _TYPED_GERESH = "\u05f3", re.compile(r"(?<=[א-ת])'(?!\w)")
_OPENING_QUOTE = re.compile(r"(?<!\w)'")
RARE_LETTERS = 10  # more than this many without a font is a whole script, not a few rare names

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Face:
    path: FontPath
    family: str
    bold: bool
    plain: bool


def _installed() -> list[_Face]:
    # Not matplotlib's own list, which is cached and misses a font installed on our advice.
    bundled = Path(matplotlib.get_data_path(), "fonts", "ttf")
    faces = []
    for path in [*sorted(findSystemFonts()), *map(str, sorted(bundled.glob("DejaVuSans*.ttf")))]:
        with suppress(OSError, RuntimeError, ValueError):
            for index in range(FT2Font(path).num_faces):
                font = FT2Font(path, face_index=index)
                name = font.family_name.replace(" ", "")
                # The first draws a box for every character, and the second has no outlines.
                if font.scalable and "LastResort" not in name and "Emoji" not in name:
                    bold = StyleFlags.BOLD in font.style_flags
                    plain = font.style_name in ("Regular", "Book", "Bold")
                    faces.append(_Face(FontPath(path, index), font.family_name, bold, plain))
    return faces


def printable(text: str) -> str:
    """Text on one line, without control characters or variation selectors."""
    kept = (
        letter
        for letter in " ".join(unicodedata.normalize("NFC", text).split())
        if unicodedata.category(letter) not in ("Cc", "Cf", "Cs")
        and "VARIATION SELECTOR" not in unicodedata.name(letter, "")
    )
    return "".join(kept)


def has_right_to_left(text: str) -> bool:
    return any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)


class Fonts:
    """The machine's fonts, in order of preference."""

    def __init__(self, language: str = "en") -> None:
        first = _FIRST.get(language.partition("-")[0], _ALPHABETS)
        faces = _installed()
        ranks = {family: rank for rank, family in enumerate(dict.fromkeys((*first, *PREFERRED)))}
        self._order = {
            bold: sorted(
                faces, key=lambda f: (ranks.get(f.family, len(ranks)), not f.plain, f.bold != bold)
            )
            for bold in (False, True)
        }
        self._opened: dict[FontPath, FT2Font] = {}
        self._shaped: dict[tuple[str, bool], tuple[FontPath, float] | None] = {}
        self._glyphs: dict[tuple[str, bool], tuple[FontPath, float] | None] = {}

    def _font(self, face: _Face) -> FT2Font:
        path = face.path
        return self._opened.get(path) or FT2Font(path.path, face_index=path.face_index)

    def _shape(self, text: str, bold: bool) -> tuple[FontPath, float] | None:
        """For text with right-to-left letters: one font that has all of it, and its width in ems.

        matplotlib orders and joins the letters, but only within what it is given at once.
        """
        if text.isascii() or not has_right_to_left(text):
            return None
        if (text, bold) not in self._shaped:
            self._shaped[text, bold] = None
            for face in sorted(self._order[bold], key=lambda f: f.family not in _BIDIRECTIONAL):
                font = self._font(face)
                if all(font.get_char_index(ord(letter)) for letter in text):
                    self._opened[face.path] = font
                    font.set_size(100, 72)
                    font.set_text(text, flags=LoadFlags.NO_HINTING)
                    self._shaped[text, bold] = face.path, font.get_width_height()[0] / 6400
                    break
        return self._shaped[text, bold]

    def _glyph(self, letter: str, bold: bool) -> tuple[FontPath, float] | None:
        """The first font that has a character, and its width in ems."""
        if (letter, bold) not in self._glyphs:
            self._glyphs[letter, bold] = None
            # A private-use character means something else in each font.
            for face in self._order[bold] if unicodedata.category(letter) != "Co" else []:
                font = self._font(face)
                if index := font.get_char_index(ord(letter)):
                    self._opened[face.path] = font
                    advance = font.load_glyph(index, LoadFlags.NO_SCALE).horiAdvance
                    self._glyphs[letter, bold] = face.path, advance / font.units_per_EM
                    break
        return self._glyphs[letter, bold]

    def require(self, texts: Iterable[str]) -> None:
        """Raise InputError if `texts` need a font that is not installed."""
        letters = set(printable(" ".join(texts)))
        missing = sorted(letter for letter in letters if not self._glyph(letter, False))
        if any("一" <= letter <= "鿿" for letter in missing) and not self._glyph("避", False):
            raise InputError(
                "The sheets have Chinese text, and no Chinese font is installed. Install Noto Sans "
                "CJK TC (on Debian or Ubuntu: sudo apt install fonts-noto-cjk; on Windows: the "
                "optional feature Chinese (Traditional) Supplemental Fonts), then run this again."
            )
        common = [letter for letter in missing if letter.isalpha() and letter <= "\uffff"]
        if len(common) > RARE_LETTERS:
            raise InputError(
                f"No installed font has {unicodedata.name(common[0], common[0])} and "
                f"{len(common) - 1} more letters of the names on the sheets. Install the Noto Sans "
                "font for that script (on Debian or Ubuntu: sudo apt install fonts-noto-core "
                "fonts-noto-cjk), then run this again."
            )
        if missing:
            codes = ", ".join(f"U+{ord(letter):04X}" for letter in missing)
            log.warning("No installed font has %s. The sheets print ? in its place.", codes)

    def _found(self, text: str, bold: bool) -> Iterable[tuple[FontPath, float, str]]:
        for letter in text:
            if glyph := self._glyph(letter, bold):
                yield *glyph, letter
            elif glyph := self._glyph("?", bold):
                yield *glyph, "?"

    def width(self, text: str, size: float, bold: bool = False) -> float:
        if shaped := self._shape(text, bold):
            return size * shaped[1]
        return size * sum(width for _, width, _ in self._found(text, bold))

    def runs(
        self, text: str, bold: bool, right_to_left: bool = False
    ) -> list[tuple[FontPath, str]]:
        """A text cut wherever its font changes, from left to right on a page of that direction."""
        if shaped := self._shape(text, bold):
            # Otherwise a name at the start of a sentence would set the sentence's direction.
            mixed = any(unicodedata.bidirectional(letter) == "L" for letter in text)
            if right_to_left or not mixed:
                return [(shaped[0], _RIGHT_MARK + text)]
            if not _OPENING_QUOTE.search(text):
                text = _TYPED_GERESH.sub(_GERESH, text)
            return [(shaped[0], _LEFT_MARK + text)]
        runs: list[tuple[FontPath, str]] = []
        for path, group in groupby(self._found(text, bold), key=lambda found: found[0]):
            run = "".join(letter for _, _, letter in group)
            # Words of a right-to-left script keep their order only within one run.
            if len(runs) > 1 and runs[-1][1] == " " and runs[-2][0] == path:
                run = runs.pop(-2)[1] + runs.pop()[1] + run
            runs.append((path, run))
        return runs[::-1] if right_to_left and has_right_to_left(text) else runs
