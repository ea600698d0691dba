"""Oversized input is refused, and a file cannot make a reader touch other files."""

import gzip
import tempfile
import zipfile

import openpyxl
import pytest
import shapely

from geo_shelter._utils import limits
from geo_shelter.errors import InputError
from geo_shelter.inputs.area import zones_from_polygon
from geo_shelter.readers import table
from geo_shelter.readers.formats import archives
from tests.readers.samples import (
    POPULATION,
    SITE_VALUES,
    SITES,
    ZONES,
    as_kml,
    as_text,
    residents_in,
    save_layer,
    save_table,
    save_zip,
    site_layer,
    site_values,
    sites_in,
    zones_in,
)


def rewritten(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    changed = change(members[member].decode())
    assert changed != members[member].decode()
    return save_zip(path, members | {member: changed})


def test_file_size(tmp_path):
    path = tmp_path / "sites.csv"
    with path.open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"sites.csv: larger than 2 GB"):
        sites_in(path)
    path.unlink()


@pytest.mark.parametrize("suffix", ["zip", "gz", "xlsx"])
def test_unzipped_size(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"sites.{suffix}"
    if suffix == "gz":
        path.write_bytes(gzip.compress(as_text(SITES).encode()))
    else:
        save_zip(path, {"a.csv": as_text(SITES)}) if suffix == "zip" else save_table(path, SITES)
    monkeypatch.setattr(archives, "MAX_UNZIPPED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than"):
        sites_in(path)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "xls", "ods", "gpkg", "zip", "geojson", "kml"])
def test_rows(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"sites.{suffix}"
    tabular = suffix in ("csv", "xlsx", "xls", "ods")
    save_table(path, SITES) if tabular else save_layer(path, site_layer())
    monkeypatch.setattr(table, "MAX_ROWS", 5)
    assert len(sites_in(path)) == 4
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="more than 3 rows"):
        sites_in(path)


def test_rows_at_the_real_limit(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("n\n" + "1\n" * (limits.MAX_ROWS + 1))
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        sites_in(path)


def test_one_far_cell_in_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["DZ1000000"] = "name", "stray"
    book.save(tmp_path / "sites.xlsx")
    with pytest.raises(InputError, match=r"1,000,000 rows by 130 columns.*stray cells"):
        sites_in(tmp_path / "sites.xlsx")


def test_repeated_rows_in_a_sheet(tmp_path):
    path = save_table(tmp_path / "sites.ods", SITES)
    many = '<table:table-row table:number-rows-repeated="6000000">'
    rewritten(path, "content.xml", lambda xml: xml.replace("<table:table-row>", many, 1))
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        sites_in(path)


def test_the_empty_rows_that_pad_a_sheet_do_not_count(tmp_path):
    path = save_table(tmp_path / "sites.ods", SITES)
    padding = (
        '<table:table-row table:number-rows-repeated="1048571">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row></table:table>'
    )
    rewritten(path, "content.xml", lambda xml: xml.replace("</table:table>", padding))
    assert site_values(path) == SITE_VALUES


def test_area(tmp_path):
    large = shapely.box(120, 23, 122, 25)
    with pytest.raises(InputError, match=r"45,\d{3} km², and the limit is 20,000"):
        zones_from_polygon(large, "Island")
    with pytest.raises(InputError, match=r"zones.gpkg: the area is"):
        zones_in(save_layer(tmp_path / "zones.gpkg", ZONES[:1].set_geometry([large], crs=4326)))


def test_people(tmp_path):
    rows = [row[:3] for row in POPULATION[:3]] + [["0102", "西河里", limits.MAX_PEOPLE]]
    with pytest.raises(InputError, match="must be from 1 to 2,000,000,000"):
        residents_in(save_table(tmp_path / "people.csv", rows))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("external", [False, True])
def test_kml_entities_are_refused(tmp_path, packed, external):
    other = tmp_path / "other.txt"
    other.write_text("private")
    value = f'SYSTEM "{other.as_uri()}"' if external else '"ha"'
    text = f"<!DOCTYPE kml [<!ENTITY e {value}>]>" + as_kml(site_layer()).replace("東山", "&e;")
    path = tmp_path / "sites.kml"
    save_zip(path, {"doc.kml": text}) if packed else path.write_text(text, "utf-8")
    with pytest.raises(InputError, match="XML entities"):
        sites_in(path)


def test_workbook_entities_are_not_expanded(tmp_path):
    other = tmp_path / "other.txt"
    other.write_text("private")
    declared = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{other.as_uri()}">]><office:document-content'
    path = rewritten(
        save_table(tmp_path / "sites.ods", SITES),
        "content.xml",
        lambda xml: xml.replace("<office:document-content", declared).replace("東山", "&e;"),
    )
    with pytest.raises(InputError, match=r"XML entities|cannot be read as a spreadsheet"):
        sites_in(path)


def test_a_file_that_only_points_to_another_is_refused(tmp_path):
    other = save_layer(tmp_path / "other.gpkg", site_layer())
    path = tmp_path / "sites.vrt"
    source = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    path.write_text(f"<OGRVRTDataSource>{source}</OGRVRTDataSource>")
    with pytest.raises(InputError, match="XML, not a table or layer"):
        sites_in(path)


@pytest.mark.parametrize("name", ["../out.csv", "..\\out.csv", "a/../../out.csv", "{}/out.csv"])
def test_paths_in_a_zip_are_never_written_to(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = save_zip(tmp_path / "sites.zip", {name.format(tmp_path): as_text(SITES)})
    assert site_values(path) == SITE_VALUES
    assert list(tmp_path.rglob("*")) == [path]


def test_archives_within_archives(tmp_path):
    data = as_text(SITES).encode()
    for _ in range(4):
        data = gzip.compress(data)
    (tmp_path / "sites.gz").write_bytes(data)
    with pytest.raises(InputError, match="archives within archives"):
        sites_in(tmp_path / "sites.gz")
