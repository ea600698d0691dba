"""Bytes to text: what the file marks, else the one code page in which it reads as language."""

import codecs
import re
from dataclasses import dataclass

from charset_normalizer import from_bytes

from geo_shelter.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Files labelled with a standard use the Windows extension of it.
_SUPERSETS = {"big5": "cp950", "shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gb18030"}

# Double-byte pages decode each other's text without error, and general detectors confuse them
# on short tables. So each is scored by its blocks of everyday characters, and by those that
# addresses and headings are made of.
_EAST_ASIAN = {
    "cp950": ([(0xA140, 0xC67E)], "市縣區鄉鎮村里路街巷號段國小中心大學名稱地址人數公園類別北正"),
    "cp932": ([(0x8140, 0x9872)], "市県区町村丁目番小中学校名称住所人数公園館避難緯経度のンー"),
    "cp949": ([(0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)], "시도구군동로길리학교초등공원명주소인수대위경"),
    "gb18030": ([(0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9)], "市省县区镇村路街号小中心学名称地址人数公园"),
}
_ALPHABETS = {
    "cp1252": ["àâçéèêëîïôùûüœ", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "åäöéü", "æøåé", "àèéìòù"],
    "cp1250": ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "áäčďéíľĺňóôŕšťúýž", "čćđšž", "ăâîşţ"],
    "cp1254": ["çğıİöşüâ"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"],
}
_CYRILLIC = "оеаинтсрвлкмду"
# Each page with its commonest letters.
_OTHER_SCRIPTS = {
    "cp1251": _CYRILLIC,
    "cp1253": "αοιετσνηυρκμλςίό",
    "cp1255": "יוהמלארתבשנק",
    "cp1256": "اليمونرتبةعد",
    "cp874": "านรอกเงมยลวดสะ",
    "koi8_r": _CYRILLIC,
    "cp866": _CYRILLIC,
}
_SIGNS = set("\xa0°²³ºª€£§©®±·×½¼¾«»–—‘’‚“”„…•™´")
_SAMPLE_BYTES = 20_000
_ENOUGH_BYTES = 1_000_000
_ASCII = bytes(range(128))
_ENOUGH_CHARACTERS = 12


@dataclass(frozen=True)
class Encoding:
    """`doubt` is a warning for the analyst, or empty."""

    name: str
    doubt: str = ""


def decode(data: bytes, file: str, remedy: str, given: str | None = None) -> tuple[str, Encoding]:
    """Decode a file. `remedy` ends the message if that cannot be done with confidence."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    name = marked or (codec_name(given, file, remedy) if given else None)
    encoding = Encoding(name) if name else detect_encoding(data, file, remedy)
    try:
        text = data.decode(encoding.name)
    except UnicodeDecodeError as error:
        text = data.decode(encoding.name, "replace")
        line = text.count("\n", 0, text.find("\ufffd")) + 1
        lost = text.count("\ufffd")
        wide = len(text) - len(text.encode("ascii", "ignore"))
        # Registries define characters of their own for rare names. A few of those are no fault.
        if encoding.name not in _EAST_ASIAN or lost > 0.02 * wide:
            raise InputError(
                f"{file}, line {line}: the text is not valid {encoding.name}, so the file is cut "
                f"off or has another encoding or a mix of them. {remedy}"
            ) from error
        doubt = f"{file}: {lost} characters are not in {encoding.name}, the first on line {line}."
        encoding = Encoding(encoding.name, doubt)
    return text.lstrip("\ufeff"), encoding


def codec_name(label: str, file: str, remedy: str) -> str:
    """Python's name for an encoding as a user or a .cpg file spells it."""
    try:
        name = codecs.lookup(re.sub(r"(?i)^(ansi|windows)[ -]?(?=\d+$)", "cp", label.strip())).name
        b" ".decode(name, "ignore")
    except (LookupError, ValueError) as error:
        raise InputError(
            f'{file}: "{label}" is not a known encoding, such as utf-8, cp950 or cp1252. {remedy}'
        ) from error
    return _SUPERSETS.get(name, name)


def detect_encoding(data: bytes, file: str, remedy: str) -> Encoding:
    """The encoding of text that has no byte-order mark."""
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 40, 4 * min(even, odd)):
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    if (
        len(data) > _ENOUGH_BYTES
        and len(data[:_ENOUGH_BYTES].translate(None, _ASCII)) > _SAMPLE_BYTES
    ):
        data = data[:_ENOUGH_BYTES]
    loose = data.decode("utf-8", "replace")
    bad = loose.count("\ufffd") - data.count("\ufffd".encode())
    if not bad or len(loose) - len(loose.encode("ascii", "ignore")) > 3 * bad:
        return Encoding("utf-8")
    words = dict.fromkeys(re.split(rb'[\0-\x1f,;"]+', data[:20_000_000]))
    sample = b"\n".join(word for word in words if not word.isascii())[:_SAMPLE_BYTES]
    sample = sample.rpartition(b"\n")[0] if len(sample) == _SAMPLE_BYTES else sample

    scores = {page: _east_asian_score(sample, page) for page in _EAST_ASIAN}
    latin = {page: _latin_score(sample, page) for page in _ALPHABETS}
    best_latin = max(latin, key=latin.__getitem__)
    scores[best_latin] = latin[best_latin]
    if script := _other_script(sample):
        scores[script] = 1.0
    ranked = sorted(scores, key=lambda page: -scores[page])
    best = ranked[0]
    # In a short text, one typical character is chance.
    margin = max(0.08, 5 / len(re.findall(rb"[\x80-\xff]|$", sample)))
    margin = margin if scores[ranked[1]] >= 0.75 else 0.08
    if scores[best] < 0.75 or scores[best] - scores[ranked[1]] < margin:
        raise _unclear(sample, ranked, file, remedy)
    text = sample.decode(best, "replace")
    if best in _EAST_ASIAN:
        wide = {char for char in text if not char.isascii()}
        if len(wide) < _ENOUGH_CHARACTERS and len(wide & set(_EAST_ASIAN[best][1])) < 2:
            if "\ufffd" in wide:
                raise _unclear(sample, ranked, file, remedy)
            shown = text.partition("\n")[0][:20]
            return Encoding(
                best, f'{file}: read as {best} on little text. If "{shown}" is wrong: {remedy}'
            )
    rivals = [
        page
        for page in latin
        if latin[page] == scores[best] and sample.decode(page, "replace") != text
    ]
    if best in latin and rivals:
        return Encoding(best, f"{file}: read as {best}, but it may be {rivals[0]}. {remedy}")
    return Encoding(best)


def _unclear(sample: bytes, ranked: list[str], file: str, remedy: str) -> InputError:
    """List the likeliest pages, each with how the text would read."""

    def common(page: str) -> int:
        return sum(char in _OTHER_SCRIPTS[page] for char in sample.decode(page, "replace").lower())

    high = len(re.findall(rb"[\x80-\xff]", sample))
    scripts = [p for p in sorted(_OTHER_SCRIPTS, key=common, reverse=True) if 3 * common(p) >= high]
    shown = sample.partition(b"\n")[0][:40]
    pages = dict.fromkeys(ranked[:3] + scripts[:3])
    options = ", ".join(f"{page} ({shown.decode(page, 'replace')})" for page in pages)
    return InputError(f"{file}: cannot tell the text's encoding; it may be {options}. {remedy}")


def _east_asian_score(sample: bytes, page: str) -> float:
    blocks, typical = _EAST_ASIAN[page]
    text = sample.decode(page, "replace")
    wide = [char for char in text if not char.isascii()]
    codes = [int.from_bytes(char.encode(page, "ignore")) for char in wide]
    if page in ("cp949", "gb18030"):
        codes = [code for code in codes if code & 0xFF >= 0xA1]
    everyday = sum(any(low <= code <= high for low, high in blocks) for code in codes)
    if page == "cp949" and everyday == len(wide) and len(set(wide)) >= 8:
        everyday += len(wide) // 2  # Chinese seldom keeps to Hangul's narrow block for so long
    # An accented letter and its neighbour also decode as one wide character, amid Latin ones.
    stranded = len(
        re.findall(r"[A-Za-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]", text)
    )
    everyday -= 3 * len(re.findall("[\ue000-\uf8ff]", text))  # private-use characters
    return (everyday - stranded + 2 * sum(char in typical for char in wide)) / max(len(wide), 1)


def _latin_score(sample: bytes, page: str) -> float:
    text = sample.decode(page, "replace")
    wide = [char for char in text if not char.isascii()]
    in_runs = sum(map(len, re.findall(r"[^\0-\x7f]{3,}", text)))
    signs = sum(char in _SIGNS for char in wide)
    signs -= len(re.findall(r"[a-z][²³ºª¼½¾£¹][a-z]", text))
    fitting = max(sum(c in letters + letters.upper() for c in wide) for letters in _ALPHABETS[page])
    # Names from several languages may share a file, so any of the page's letters earns a part.
    known = "".join(_ALPHABETS[page])
    any_letter = sum(char.lower() in known or char in known for char in wide)
    return (signs + 0.3 * fitting + 0.7 * any_letter - in_runs) / max(len(wide), 1)


def _other_script(sample: bytes) -> str | None:
    """Cyrillic, Greek, Hebrew, Arabic or Thai, whose words are all high bytes."""
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if in_runs < 0.8 * len(re.findall(rb"[\x80-\xff]", sample)):
        return None
    match = from_bytes(sample, cp_isolation=list(_OTHER_SCRIPTS)).best()
    return match.encoding if match and match.chaos < 0.1 and match.coherence > 0.3 else None
