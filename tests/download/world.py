"""A made-up Taipei, small enough to count by eye."""

VILLAGES = [
    ("中正區", "甲里", "6300500001", (121.510, 25.030, 121.515, 25.035)),
    ("中正區", "乙里", "6300500002", (121.515, 25.030, 121.520, 25.035)),
    ("大安區", "丙里", "6300300001", (121.550, 25.030, 121.555, 25.035)),
]
_AGES = ",".join([*(f"age_{age}" for age in range(100)), "age_100up"])
POPULATION = (
    f"district_code,village,people_total,{_AGES}\n"
    f"63000030001,丙里,101{',1' * 101}\n"
    f"63000050001,甲里,303{',3' * 101}\n"
    f"63000050002,乙里,505{',5' * 101}\n"
)
SHELTERS = """\
類別,建築物名稱,電腦編號,地址,緯經度,可容納人數,備註
學校,甲國小,A1,臺北市中正區一路1號,"25.031,121.512",600,
學校,乙國中,A2,臺北市中正區二路2號,"25.033,121.517",400,
一般住宅,公寓,A3,臺北市中正區二路4號,"25.034,121.518",50,
學校,丙高中,A4,臺北市大安區三路3號,"25.032,121.552",200,
"""
PLATES = """\
省市縣市代碼,鄉鎮市區代碼,村里,鄰,街路段,地區,巷,弄,號,橫座標,縱座標
63000,63000050,甲里,001,一路,,,,１號,301670.0,2769310.0
63000,63000050,乙里,001,二路,,,,２號二樓,302170.0,2769310.0
"""


def elements():
    """In each village, one street and one building. The first building is a multipolygon."""
    found = []
    for number, (*_, (x, y, _, _)) in enumerate(VILLAGES, 1):
        n = 10 * number
        offsets = [(1, 1), (4, 1), (2, 2), (3, 2), (3, 3)]
        found += [
            {"type": "node", "id": n + i, "lon": x + dx / 1000, "lat": y + dy / 1000}
            for i, (dx, dy) in enumerate(offsets)
        ]
        street = {"highway": "residential", "name": f"{number}路 <&>", "width": "6"}
        ring = {"type": "way", "id": n + 1, "nodes": [n + 2, n + 3, n + 4, n + 2]}
        found += [{"type": "way", "id": n, "nodes": [n, n + 1], "tags": street}, ring]
        if number > 1:
            ring["tags"] = {"building": "yes"}
    members = [{"type": "way", "ref": 11, "role": "outer"}]
    tags = {"type": "multipolygon", "building": "school"}
    return [*found, {"type": "relation", "id": 1, "members": members, "tags": tags}]


def stored(root):
    """Every file of a data folder but its lock and the parts that are kept for resuming."""
    files = (path for path in root.rglob("*") if path.is_file() and path.name != ".lock")
    files = (path for path in files if ".resume" not in path.parts)
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}
