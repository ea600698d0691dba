"""Which file of a zip is read."""

import json

import pandas as pd
import pyogrio
import pytest

from geo_shelter.errors import InputError
from tests.readers.samples import (
    SITE_VALUES,
    SITES,
    as_text,
    save_table,
    save_zip,
    site_layer,
    site_values,
)

SHELTERS = site_layer().astype({"capacity": "int32"})
BESIDE = {
    "README.txt": "Shelters of the town.\nUse them, or not, as you like.\n",
    "metadata.csv": "key,value\nlicence,open\n",
    "metadata.xml": "<?xml version='1.0'?>\n<a>name,id</a>\n<b>name,id</b>",
    "LICENSE": "Free to use.\n",
    "logo.png": b"\x89PNG\r\n\x1a\n\0\0",
}


@pytest.mark.parametrize("name", ["REGISTER.dsv", "export", "data.txt", "list.dat"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp950"])
def test_text_is_found_by_its_content(tmp_path, name, encoding):
    members = BESIDE | {name: as_text(SITES, "|").encode(encoding)}
    assert site_values(save_zip(tmp_path / "sites.zip", members)) == SITE_VALUES


def test_layers_and_workbooks_are_found_by_their_content(tmp_path):
    site_layer().to_file(tmp_path / "sites.gpkg")
    contents = [(tmp_path / "sites.gpkg").read_bytes(), json.dumps(site_layer().to_geo_dict())]
    for content in [*contents, save_table(tmp_path / "sites.xlsx", SITES).read_bytes()]:
        members = {"README.txt": "Shelters", "download.bin": content}
        assert site_values(save_zip(tmp_path / "sites.zip", members)) == SITE_VALUES


def test_a_zip_without_data_names_what_it_holds(tmp_path):
    with pytest.raises(InputError, match=r"no table or layer, only logo\.png"):
        site_values(save_zip(tmp_path / "sites.zip", {"logo.png": BESIDE["logo.png"]}))


@pytest.fixture
def geodatabase(tmp_path):
    folder = tmp_path / "shelters.gdb"
    SHELTERS.to_file(folder, driver="OpenFileGDB", layer="shelters")
    codes = pd.DataFrame({"code": ["a"], "meaning": ["basement"]})
    pyogrio.write_dataframe(codes, folder, driver="OpenFileGDB", layer="codes", append=True)
    return folder


def zipped(folder, inner):
    members = {f"{inner}{part.name}": part.read_bytes() for part in folder.iterdir()}
    return save_zip(folder.with_suffix(".zip"), members | {"fields.csv": "name,id\na,b\n"})


@pytest.mark.parametrize("inner", ["shelters.gdb/", "export/Town.GDB/", ""])
def test_a_zipped_geodatabase(geodatabase, inner):
    assert site_values(zipped(geodatabase, inner)) == SITE_VALUES


def test_a_geodatabase_of_several_layers_needs_one_named(geodatabase):
    SHELTERS[:1].to_file(geodatabase, driver="OpenFileGDB", layer="old", mode="a")
    path = zipped(geodatabase, "shelters.gdb/")
    with pytest.raises(InputError, match=r"sites\.layer to one of: .*old"):
        site_values(path)
    assert site_values(path, layer="shelters") == SITE_VALUES


def test_a_geodatabase_that_is_not_zipped_is_named(geodatabase):
    with pytest.raises(InputError, match=r"File Geodatabase is a folder\. Zip it"):
        site_values(geodatabase)
