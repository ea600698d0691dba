"""What is particular to Taiwan: spellings, headings, village codes, addresses and grids."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

# Characters that registries use for one another.
SAME_CHARACTERS = str.maketrans("臺蔀舘峯脚菓双羣※", "台廍館峰腳果雙群 ")
SUBTOTAL_LABELS = ("台灣省", "台灣地區", "福建省")
AREA_UNITS = {"坪": 400 / 121}
CURRENCY_NAMES = "新[臺台]幣"
# Parts of headings: levels of government, and coordinate systems.
PLACE_WORDS = "縣市|鄉鎮|村里|行政區"
GRID_WORDS = r"twd\d*|[69]7"
DEGREES_CODE = "3824"

# Headings of government files, by role, as in `headings.ROLES`.
HEADINGS = {
    "id": ["電腦編號|(避難)?收容(處)?所編號"],
    "address": ["座落(地點|位置)?|坐落(地點|位置)?"],
    "zone_id": ["villcode|villageid|vid|districtcode|村里代碼|區域別代碼", "towncode|townid"],
    "zone_name": ["vname|villname|villagenam|liename|村里(名稱?|別)?|里別|里名"],
    "county": ["pname|countyname|縣市(名稱?|別)?"],
    "district": [
        "tname|townname|區域別|縣市及鄉鎮市區|.*鄉鎮(市區?)?(名稱?|別)?|行政區(名稱)?|區別"
    ],
    "people": ["peopletotal|pcnt"],
}
# The population register's own name for its district column.
REGISTER_DISTRICT = "site_id"
CITY_VILLAGE_CODE = "CPTVID"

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
GRID_CAUTION = "If they are TWD67, which lies about 850 m away, give EPSG:3828."


def national_code(city_code: str) -> str:
    """The 11-digit village code from the 10-digit one that Taipei City uses, or ""."""
    if not re.fullmatch(r"63\d{8}", city_code):
        return ""
    return "63000" + city_code[3:5] + "0" + city_code[7:]


def stated_place(folded: str) -> tuple[str, str]:
    """The county and district with which a folded address starts. Either may be ""."""
    start = _COUNTY.match(folded)
    assert start
    county = f"{start[2]}市" if start[2] else _OTHER_NAMES.get(start[1], start[1] or "")
    district = _DISTRICT.match(folded, start.end())
    return county, district[0] if district else ""


def borders(county: str, others: Iterable[str]) -> bool:
    """Whether a county touches any of the others."""
    return any(other in _BORDERS[county].split() for other in others)


def in_taiwan(lon: float, lat: float) -> bool:
    return 118 <= lon <= 122.2 and 21.8 <= lat <= 26.5


def fits_grid(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which points could be in the national two-degree grid."""
    return (x > 140_000) & (x < 420_000) & (y > 2_410_000) & (y < 2_930_000)


def grid_named(headings: str) -> bool:
    return bool(re.search("twd|tm2|二度分帶", headings))


def datum_named(headings: str) -> bool:
    return bool(re.search("[69]7", headings))


def grid_crs(headings: str, county: str) -> str:
    """The national grid for a county, in the datum that the folded headings name."""
    western = county in _WESTERN_ISLANDS or "119" in headings
    if "67" in headings:
        return "EPSG:3827" if western else "EPSG:3828"
    return "EPSG:3825" if western else "EPSG:3826"


def with_datum_shift(crs: CRS) -> CRS:
    """The same system, made fit to transform from."""
    if not re.search("1967|TWD67", crs.datum.name if crs.datum else "") or crs.is_bound:
        return crs
    code = crs.to_epsg()
    return CRS(_SHIFTED[code]) if code in _SHIFTED else crs
