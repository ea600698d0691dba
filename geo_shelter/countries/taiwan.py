"""What is particular to Taiwan: spellings, headings, village codes, addresses and grids."""

import math
import re
from functools import lru_cache

from geo_shelter.countries.country import Country, NationalGrid

_HEADINGS = {
    "id": ["電腦編號|(避難)?收容(處)?所編號"],
    "address": ["座落(地點|位置)?|坐落(地點|位置)?"],
    "zone_id": ["villcode|villageid|vid|districtcode|村里代碼|區域別代碼", "towncode|townid"],
    "zone_name": ["vname|villname|villagenam|liename|村里(名稱?|別)?|里別|里名"],
    "county": ["pname|countyname|縣市(名稱?|別)?"],
    "district": [
        "tname|townname|區域別|縣市及鄉鎮市區|.*鄉鎮(市區?)?(名稱?|別)?|行政區(名稱)?|區別"
    ],
    "district_code": ["鄉鎮市區代碼|towncode"],
    "people": ["peopletotal|pcnt"],
    "address_street": ["街路段?|路街|街道"],
    "house_number": ["號|門牌號碼?"],
    "address_unit": ["鄰別?"],
}

# Each county, and those that it borders.
_BORDERS = {
    "台北市": "新北市 基隆市",
    "新北市": "台北市 基隆市 桃園市 宜蘭縣",
    "基隆市": "台北市 新北市",
    "桃園市": "新北市 新竹縣 宜蘭縣",
    "新竹市": "新竹縣 苗栗縣",
    "新竹縣": "桃園市 新竹市 苗栗縣 宜蘭縣 台中市",
    "苗栗縣": "新竹市 新竹縣 台中市",
    "台中市": "苗栗縣 新竹縣 宜蘭縣 花蓮縣 南投縣 彰化縣",
    "彰化縣": "台中市 南投縣 雲林縣",
    "南投縣": "台中市 彰化縣 雲林縣 嘉義縣 高雄市 花蓮縣",
    "雲林縣": "彰化縣 南投縣 嘉義縣",
    "嘉義市": "嘉義縣",
    "嘉義縣": "雲林縣 南投縣 嘉義市 台南市 高雄市",
    "台南市": "嘉義縣 高雄市",
    "高雄市": "台南市 嘉義縣 南投縣 花蓮縣 台東縣 屏東縣",
    "屏東縣": "高雄市 台東縣",
    "宜蘭縣": "新北市 桃園市 新竹縣 台中市 花蓮縣",
    "花蓮縣": "宜蘭縣 台中市 南投縣 高雄市 台東縣",
    "台東縣": "花蓮縣 高雄市 屏東縣",
    "澎湖縣": "",
    "金門縣": "",
    "連江縣": "",
}
_OTHER_NAMES = {"北市": "台北市", "台北縣": "新北市"}
_OTHER_NAMES |= {f"{stem}縣": f"{stem}市" for stem in ("桃園", "台中", "台南", "高雄")}
_STEMS = ("台北", "新北", "基隆", "桃園", "台中", "台南", "高雄")
_COUNTY = re.compile(
    rf"\d*(?:台灣省?)?\d*(?:({'|'.join([*_BORDERS, *_OTHER_NAMES])})|({'|'.join(_STEMS)})(?=..區))?"
)
_DISTRICT = re.compile(r"[^\d路街巷號]{1,3}?[區鄉鎮市](?:區|鎮(?!.?[路街里村]))?")
_WESTERN_ISLANDS = {"澎湖縣", "金門縣", "連江縣"}

# PROJ has no shift from TWD67, and so would leave such points about 850 m off.
_TWD67 = "+ellps=aust_SA +towgs84=-752,-358,-179 +no_defs"
_TM2 = "+proj=tmerc +lat_0=0 +k=0.9999 +x_0=250000 +y_0=0 +units=m"
_SHIFTED = {
    3821: f"+proj=longlat {_TWD67}",
    3827: f"{_TM2} +lon_0=119 {_TWD67}",
    3828: f"{_TM2} +lon_0=121 {_TWD67}",
}

_DIGITS = {char: value for value, char in enumerate("〇一二三四五六七八九")}
_TENS = {"十": 10, "廿": 20, "卅": 30, "百": 100}
_NUMERAL = rf"\d{{1,3}}|[{''.join([*_DIGITS, *_TENS])}零]+"
_FLOOR = re.compile(
    rf"(?P<basement>地下|[Bb](?=\d))(?P<depth>{_NUMERAL})?|(?P<level>{_NUMERAL})[樓層Ff]"
)
# Lanes (巷) and alleys (弄) belong to the street. A 之 straight after 號 belongs to the number.
_ADDRESS = re.compile(
    r"(?P<street>[^號]*?)(?P<number>[臨特附]?\d+(?:[之-]\d+)*號(?:之\d+(?![\d樓]))?)(?P<rest>.*)"
)
_BEFORE_STREET = re.compile(
    r"^\d*(..[縣市])?(.{1,3}?[區鄉鎮市](?![路街]))?(.{1,3}[村里](?![路街]))?(\d+鄰)?"
)


def _national_code(city_code: str) -> str:
    """The 11-digit village code from the 10-digit one that Taipei City uses, or ""."""
    if not re.fullmatch(r"63\d{8}", city_code):
        return ""
    return "63000" + city_code[3:5] + "0" + city_code[7:]


def _stated_place(folded: str) -> tuple[str, str]:
    """The county and district with which a folded address starts. Either may be ""."""
    start = _COUNTY.match(folded)
    assert start
    county = f"{start[2]}市" if start[2] else _OTHER_NAMES.get(start[1], start[1] or "")
    district = _DISTRICT.match(folded, start.end())
    return county, district[0] if district else ""


def _split_address(text: str) -> tuple[str, str, float] | None:
    """Registers add remarks in brackets, which may hold numerals of their own."""
    plain = text.partition("(")[0].replace(" ", "")
    if address := _ADDRESS.fullmatch(plain):
        street = _BEFORE_STREET.sub("", address["street"]) or address["street"]
        return street, address["number"], _floor(address["rest"])
    if _FLOOR.match(plain) and re.search("地下|[樓層]", plain):  # a floor and nothing else
        return "", "", _floor(plain)
    return None


@lru_cache(maxsize=2**12)
def _floor(text: str) -> float:
    found = _FLOOR.search(text)
    if not found or "屋頂" in text:  # the storeys of a rooftop structure count from the roof
        return math.nan
    return -_number(found["depth"] or "1") if found["basement"] else _number(found["level"])


def _number(numeral: str) -> int:
    """Digits, or a Chinese numeral such as 十二, 廿一 or 一〇一."""
    if numeral.isdecimal():
        return int(numeral)
    total = digits = 0
    for char in numeral:
        if char in _TENS:
            total, digits = total + (digits or 1) * _TENS[char], 0
        else:
            digits = 10 * digits + _DIGITS.get(char, 0)
    return total + digits


def _grid_crs(headings: str, county: str) -> str:
    """The national grid for a county, in the datum that the folded headings name."""
    western = county in _WESTERN_ISLANDS or "119" in headings
    if "67" in headings:
        return "EPSG:3827" if western else "EPSG:3828"
    return "EPSG:3825" if western else "EPSG:3826"


TAIWAN = Country(
    same_characters=dict(zip("臺蔀舘峯脚菓双羣※", "台廍館峰腳果雙群 ", strict=True)),
    headings=_HEADINGS,
    place_words=("縣市", "鄉鎮", "村里", "行政區"),
    grid_words=(r"twd\d*", "[69]7"),
    currency_words=("新[臺台]幣",),
    total_labels=("台灣省", "台灣地區", "福建省"),
    area_units={"坪": 400 / 121},
    district_columns=("site_id",),  # the population register's name for it
    zone_codes={"CPTVID": _national_code},
    neighbours={county: others.split() for county, others in _BORDERS.items()},
    street_parts=("地區", "巷", "弄"),
    grid=NationalGrid(
        bounds_degrees=(118, 21.8, 122.2, 26.5),
        bounds_metres=(140_000, 2_410_000, 420_000, 2_930_000),
        name_words="twd|tm2|二度分帶",
        datum_words="[69]7",
        crs=_grid_crs,
        caution="If they are TWD67, which lies about 850 m away, give EPSG:3828.",
    ),
    datum_shifts=_SHIFTED,
    stated_place=_stated_place,
    split_address=_split_address,
)
