"""One list of sites, saved in many ways, gives one result or a message that names the cause."""

import gzip
import json

import pytest
import shapely
from pyproj import Transformer

from geo_shelter.errors import InputError
from geo_shelter.inputs.area import zones_from_polygon
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import (
    LAYER_FORMATS,
    SITE_VALUES,
    SITES,
    TABLE_FORMATS,
    as_text,
    save_layer,
    save_table,
    save_zip,
    site_layer,
    site_values,
    sites_in,
)

HEADINGS = SITES[0]
FULL_WIDTH = str.maketrans("0123456789.,", "０１２３４５６７８９．，")


def with_position(headings, written):
    return [HEADINGS[:4] + headings] + [[*row[:4], *written(*row[4:])] for row in SITE_VALUES]


def with_capacity(written, heading=HEADINGS[3]):
    rows = [[*row[:3], written(row[3]), *row[4:]] for row in SITE_VALUES]
    return [[*HEADINGS[:3], heading, *HEADINGS[4:]], *rows]


def projected(code):
    return Transformer.from_crs(4326, code, always_xy=True).transform


def comma(number):
    return str(number).replace(".", ",")


def angle(degrees, side):
    return f"{int(degrees)}°{int(degrees * 60 % 60)}'{degrees * 3600 % 60:.3f}\"{side}"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sites.csv"


@pytest.mark.parametrize("suffix", TABLE_FORMATS)
def test_table_formats(path, suffix):
    assert site_values(save_table(path.with_suffix(f".{suffix}"), SITES)) == SITE_VALUES


@pytest.mark.parametrize("suffix", LAYER_FORMATS)
@pytest.mark.parametrize("crs", [4326, 3826])
def test_layer_formats(path, suffix, crs):
    saved = save_layer(path.with_suffix(f".{suffix}"), site_layer().to_crs(crs))
    assert site_values(saved) == SITE_VALUES


@pytest.mark.filterwarnings("ignore:.*non conformant file extension")
@pytest.mark.parametrize("suffix", ["ods", "xlsx", "xls", "gpkg", "zip", "geojson", "kmz"])
def test_a_format_is_told_by_content(path, suffix):
    other = path.with_suffix(f".{suffix}")
    save_table(other, SITES) if suffix in TABLE_FORMATS else save_layer(other, site_layer())
    assert site_values(other.rename(path)) == SITE_VALUES


@pytest.mark.parametrize("name", ["避難 所.gpkg", "new!/a!b.gpkg", "a;b#1?.shp", "x.zip.d/a.shp"])
def test_odd_file_names(tmp_path, name):
    target = tmp_path / "odd" / name
    target.parent.mkdir(parents=True)
    save_layer(tmp_path / f"plain{target.suffix}", site_layer())
    for part in tmp_path.glob("plain.*"):
        part.rename(target.with_suffix(part.suffix))
    assert site_values(target) == SITE_VALUES


def test_packed_tables_and_plain_json(path):
    members = {"readme.txt": "Notes", "__MACOSX/._a.csv": "x", "a.csv": as_text(SITES)}
    assert site_values(save_zip(path, members)) == SITE_VALUES
    path.write_bytes(gzip.compress(as_text(SITES).encode()))
    assert site_values(path) == SITE_VALUES
    records = [dict(zip(HEADINGS, row, strict=True)) for row in SITE_VALUES]
    path.write_text(json.dumps({"result": {"records": records}}))
    assert site_values(path) == SITE_VALUES
    path.write_text("\n".join(map(json.dumps, site_layer().iterfeatures())))
    assert site_values(path) == SITE_VALUES


@pytest.mark.parametrize(
    "form",
    ["{}: {}<br>", "{}：{}\n", "<tr><td>{}</td><td>{}</td></tr>"],
    ids=["br", "line", "table"],
)
def test_kml_with_its_columns_in_descriptions_and_only_one_point(path, form):
    marks = ""
    for row in SITE_VALUES:
        text = "".join(map(form.format, HEADINGS, row))
        point = "" if marks else f"<Point><coordinates>{row[4]},{row[5]}</coordinates></Point>"
        marks += f"<Placemark><description><![CDATA[{text}]]></description>{point}</Placemark>"
    path.write_text(f"<kml><Document>{marks}</Document></kml>", "utf-8")
    assert site_values(path) == SITE_VALUES


@pytest.mark.parametrize(
    "headings",
    [
        "施設・場所名,住所,収容人員,経度,緯度",
        "시설명,도로명전체주소,대피가능인원,경도(EPSG4326),위도(EPSG4326)",
        "Назва,Адреса,Місткість (осіб),Довгота,Широта",
        "Nazwa,Adres,Liczba miejsc,Długość geograficzna,Szerokość geograficzna",
        "Namn,Gatuadress,AntalPlatser,XKoordinat,YKoordinat",
    ],
)
def test_headings_in_other_languages(path, headings):
    assert (
        site_values(save_table(path, [["id", *headings.split(",")], *SITE_VALUES])) == SITE_VALUES
    )


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("mark", [str, comma])
def test_separators_and_decimal_marks(path, separator, mark):
    rows = with_position(HEADINGS[4:], lambda x, y: (mark(x), mark(y)))
    assert site_values(save_table(path, rows, separator=separator)) == SITE_VALUES


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "rows",
    [
        [["防空避難設施一覽表"], ["更新日期", "2024-05-01"], [], *SITES],
        [HEADINGS, [""] * 6, *SITE_VALUES[:2], [], *SITE_VALUES[2:], [""] * 6],
        [*SITES, ["合計", "", "", 14929, "", ""], ["資料來源：民政局"]],
        [HEADINGS, ["", "Total", "", 14929, "", ""], *SITE_VALUES],
        [*SITES[:3], HEADINGS, *SITES[3:]],
        [HEADINGS, ["id", "name", "address", "capacity", "lon", "lat"], *SITE_VALUES],
        [["", *row] for row in SITES],
        [[" ID", "Site Name", "ADDRESS ", "Capacity (persons)", "Lng", "LAT"], *SITE_VALUES],
        [[*HEADINGS[:3], "容納\n人數", *HEADINGS[4:]], *SITE_VALUES],
        [row[::-1] for row in [HEADINGS, *SITE_VALUES[::-1]]],
    ],
    ids="title blank total total-first paged translated margin case wrapped reversed".split(),  # noqa: SIM905
)
def test_layouts(path, rows, suffix):
    log = ReadLog()
    assert site_values(save_table(path.with_suffix(f".{suffix}"), rows), log) == SITE_VALUES
    assert (log.rejections, log.warnings) == ([], [])


@pytest.mark.parametrize(
    "form", ["{:,}", "{:,}人", "約{}人", "{} persons", "{:.1f}", "{:,.2f}", " {} ", "'{}", "{:.4E}"]
)
def test_written_capacities_in_plain_and_full_width_digits(path, form):
    rows = with_capacity(lambda n: form.format(n).translate(FULL_WIDTH if n in (75, 2054) else {}))
    assert site_values(save_table(path, rows)) == SITE_VALUES


@pytest.mark.parametrize("group", [" ", "\xa0", "\u202f", "'"])
def test_digit_groups(path, group):
    rows = with_capacity(lambda n: f"{n:,}".replace(",", group))
    assert site_values(save_table(path, rows)) == SITE_VALUES


def test_a_point_that_may_group_digits_is_asked_about_and_the_answer_works(path):
    save_table(path, with_capacity(lambda n: f"{n:,}".replace(",", ".")), separator=";")
    with pytest.raises(InputError, match=r'row 2: "2.054" in 容納人數.*sites.decimal'):
        sites_in(path)
    assert site_values(path, decimal=",") == SITE_VALUES


@pytest.mark.parametrize(
    ("headings", "written"),
    [
        (["緯經度"], lambda x, y: [f"{y},{x}"]),
        (["經緯度"], lambda x, y: [f"{x}, {y}"]),
        (["where"], lambda x, y: [f"({y} {x})"]),
        (["座標"], lambda x, y: [f"{comma(y)}; {comma(x)}"]),
        (["座標"], lambda x, y: [f"{y},{x}".translate(FULL_WIDTH)]),
        (["WKT"], lambda x, y: [f"POINT ({x} {y})"]),
        (["geo"], lambda x, y: [json.dumps({"type": "Point", "coordinates": [x, y]})]),
        (["location"], lambda x, y: [f"{angle(y, 'N')} {angle(x, 'E')}"]),
        (["Location 1"], lambda x, y: [f"1 Main St\nTown, NY\n({y}, {x})"]),
        (["lat", "lon"], lambda x, y: [y, x]),
        (["lon", "lat"], lambda x, y: [str(v).translate(FULL_WIDTH) for v in (x, y)]),
        (["lon", "lat"], lambda x, y: [angle(x, "E"), angle(y, "N")]),
        (["TWD97X", "TWD97Y"], lambda x, y: [x, y]),
        (["TWD97X", "TWD97Y"], projected(3826)),
        (["X", "Y", "經度", "緯度"], lambda x, y: [*projected(3826)(x, y), x, y]),
    ],
)
def test_positions(path, headings, written):
    log = ReadLog()
    assert site_values(save_table(path, with_position(headings, written)), log) == SITE_VALUES
    assert log.rejections == []


@pytest.mark.parametrize(
    ("written", "warning"),
    [
        (lambda x, y: [y, x], "the other way round"),
        (projected(3826), "read as EPSG:3826; set sites.crs"),
        (lambda x, y: projected(3826)(x, y)[::-1], "the other way round"),
    ],
)
def test_a_position_that_had_to_be_worked_out_is_warned_of(path, written, warning):
    log = ReadLog()
    assert site_values(save_table(path, with_position(["x", "y"], written)), log) == SITE_VALUES
    assert warning in " ".join(log.warnings)


def test_an_unknown_projection_is_asked_for(path):
    save_table(path, with_position(["x", "y"], projected(3857)))
    with pytest.raises(InputError, match=r"not degrees.*sites.crs"):
        sites_in(path)
    assert site_values(path, crs="EPSG:3857") == SITE_VALUES


@pytest.mark.parametrize("headings", [["lon", "lat"], ["coordinates"]])
@pytest.mark.parametrize("order", [1, -1])
def test_the_area_settles_the_order_where_both_are_on_earth(path, headings, order):
    zones = zones_from_polygon(shapely.box(-3.8, 40.3, -3.6, 40.5), "Madrid")
    position = ["-3.70379", "40.41678"][::order]
    cells = position if len(headings) == 2 else [",".join(position)]
    save_table(path, [["name", "capacity", *headings], ["Sol", 50, *cells]])
    assert site_values(path, zones=zones)[0][3:] == [50, -3.70379, 40.41678]


@pytest.mark.parametrize(
    ("extra", "message", "answer"),
    [
        (
            "收容人數",
            r"容納人數, 收容人數. Set sites.capacity_column",
            {"capacity_column": "容納人數"},
        ),
        ("name", r"名稱, name. Set sites.name_column", {"name_column": "名稱"}),
        ("lon", r"經度, lon, 緯度. Set sites.x_column", {"x_column": "經度", "y_column": "緯度"}),
    ],
)
def test_rival_columns_are_listed(path, extra, message, answer):
    save_table(path, [[*HEADINGS, extra]] + [[*row, 7] for row in SITE_VALUES])
    with pytest.raises(InputError, match=message):
        sites_in(path)
    assert site_values(path, **answer) == SITE_VALUES


def test_unknown_headings_get_suggestions_from_their_values(path):
    save_table(path, [[*HEADINGS[:3], "n", "p", "q"], *SITE_VALUES])
    with pytest.raises(InputError, match="p and q look like degrees"):
        sites_in(path)
    with pytest.raises(InputError, match=r"Columns with numbers: n\."):
        sites_in(path, x_column="p", y_column="q")
    assert site_values(path, x_column="P", y_column="Q", capacity_column="N") == SITE_VALUES


@pytest.mark.parametrize("suffix", ["geojson", "shp", "kml"])
def test_a_repeated_fid_loses_no_row(path, suffix):
    saved = save_layer(path.with_suffix(f".{suffix}"), site_layer().assign(fid=[1, 1, 2, 2]))
    assert site_values(saved) == SITE_VALUES
    assert "fid" not in sites_in(saved)


def test_other_columns_never_reach_the_result(path):
    secret = ["林小明", "0900-000-111", "0900000222"]
    rows = [
        [*row, *secret] for row in [*SITE_VALUES, SITE_VALUES[0], ["A9", "Lost", "", 5, "", ""]]
    ]
    log = ReadLog()
    sites = sites_in(
        save_table(path, [[*HEADINGS, "Contact name", "備註", "容量"], *rows]),
        log,
        capacity_column="容納人數",
    )
    assert [row.status for row in log.rejections] == ["repeated", "dropped"]
    assert not any(text in sites.to_csv() + repr(log) for text in secret)


def test_a_persons_name_is_not_taken_for_the_sites(path):
    log = ReadLog()
    save_table(path, [["編號", "Manager name", *HEADINGS[2:]], *SITE_VALUES])
    assert set(sites_in(path, log)["name"]) == {""}
    assert "sites.name_column" in " ".join(log.warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (as_text(SITES[:1]).encode(), "lists no sites"),
        (as_text(SITE_VALUES).encode(), "row 1: this looks like data"),
        (
            as_text(SITES).replace("西河", '"西河').encode(),
            "line 3: a quotation mark is not closed",
        ),
        (b"<!DOCTYPE html><html>Not found</html>", "web page"),
        (b"%PDF-1.7", "a PDF"),
        (b"PK\x03\x04 cut off", "archive is damaged"),
        (b"\xd0\xcf\x11\xe0 cut off", "cannot be read as a spreadsheet"),
        (b"SQLite format 3\0 cut off", "cannot be read as a GeoPackage"),
        (b'{"type": "FeatureCollection", "features": [', "not valid JSON"),
        (b'{"geometryType": "esriGeometryPoint", "features": []}', "ArcGIS's own JSON"),
        (b"<kml><Placemark>", "not valid KML"),
        (bytes(range(256)), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_explained(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"sites.csv.*{message}"):
        sites_in(path)


def test_a_shapefile_without_its_parts(path):
    saved = save_layer(path.with_suffix(".shp"), site_layer().to_crs(3857))
    saved.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"Set sites.crs"):
        sites_in(saved)
    with pytest.raises(InputError, match=r"part of a shapefile.*\.shp"):
        sites_in(saved.with_suffix(".dbf"))
    saved.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match="dbf file is missing"):
        sites_in(saved)


@pytest.mark.parametrize("suffix", ["gpkg", "zip"])
def test_one_of_several_layers_must_be_named(path, suffix):
    path = path.with_suffix(f".{suffix}")
    if suffix == "zip":
        save_zip(path, {"old.csv": as_text(SITES[:2]), "new.csv": as_text(SITES)})
    else:
        site_layer()[:1].to_file(path, layer="old")
        site_layer().to_file(path, layer="new")
    with pytest.raises(InputError, match=r"Set sites.layer to one of: old, new"):
        sites_in(path)
    assert site_values(path, layer="NEW") == SITE_VALUES
