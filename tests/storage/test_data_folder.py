import json

import pytest

from geo_shelter.config.loading import load_study
from geo_shelter.errors import InputError
from geo_shelter.storage import snapshots
from geo_shelter.storage.data_folder import DataFolder


@pytest.fixture
def study(tmp_path, monkeypatch):
    for name in ("data", "beside", "working"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "working")
    path = tmp_path / "beside" / "study.toml"
    path.write_text('area.box = [1, 2, 3, 4]\nstreets.osm = "a.osm"\nsites.file = "sites.csv"')
    return load_study(path)


def store(root, name, text, area=None):
    with snapshots.staging(root) as folder:
        (folder / name).write_text(text)
        record = snapshots.Record(snapshots.checksum(folder / name), len(text), "", "", "", area)
        return snapshots.publish(snapshots.Snapshot(folder, {name: record}))


def test_files_are_found_in_the_stated_order(study, tmp_path):
    root = tmp_path / "data"
    for place in ("working", "beside", "snapshot", "data"):
        if place == "snapshot":
            store(root, "sites.csv", place)
        else:
            (tmp_path / place / "sites.csv").write_text(place)
        assert DataFolder(root, study).find("sites.csv", "sites.file").read_text() == place
    absolute = tmp_path / "working" / "sites.csv"
    assert DataFolder(root, study).find(str(absolute), "sites.file") == absolute


def test_a_missing_file_names_the_key_the_places_and_a_near_name(study, tmp_path):
    (tmp_path / "data" / "sites.csv").touch()
    with pytest.raises(InputError) as caught:
        DataFolder(tmp_path / "data", study).find("stes.csv", "sites.file")
    for part in ("sites.file", "stes.csv", "Did you mean sites.csv", "--data", "beside", "working"):
        assert part in str(caught.value)


def test_a_hidden_copy_is_reported_either_way(study, tmp_path):
    root = tmp_path / "data"
    store(root, "sites.csv", "download")
    assert DataFolder(root, study).warnings() == []
    (tmp_path / "beside" / "sites.csv").write_text("mine")
    assert DataFolder(root, study).warnings()[0].startswith("The download of sites.csv")
    (root / "sites.csv").write_text("mine")
    assert DataFolder(root, study).warnings()[0].startswith(f"Your own {root / 'sites.csv'}")
    assert DataFolder(root, study).record("sites.csv") is None


def test_a_pinned_snapshot_is_read_in_place_of_the_current_one(study, tmp_path):
    root = tmp_path / "data"
    old, new = store(root, "sites.csv", "old"), store(root, "sites.csv", "new")
    assert snapshots.snapshot_ids(root) == [old.id, new.id]
    assert DataFolder(root, study).snapshot == new.id
    assert DataFolder(root, study, pinned=old.id).find("sites.csv", "").read_text() == "old"
    with pytest.raises(InputError, match=f"no snapshot '1999'.*{old.id}"):
        DataFolder(root, study, pinned="1999")


def test_a_download_for_another_area_is_not_served(study, tmp_path):
    root = tmp_path / "data"
    store(root, "a.osm", "streets", DataFolder(root, study).area_key("a.osm"))
    assert DataFolder(root, study).find("a.osm", "streets.osm").read_text() == "streets"
    for change in ("area.box=1,2,3,5", "area.buffer_m=900"):
        with pytest.raises(InputError, match="another area"):
            DataFolder(root, load_study(study.path, [change])).find("a.osm", "streets.osm")


def test_an_altered_download_is_refused(study, tmp_path):
    stored = store(tmp_path / "data", "sites.csv", "download")
    (stored.folder / "sites.csv").write_text("downloaD")
    with pytest.raises(InputError, match="checksum"):
        DataFolder(tmp_path / "data", study).find("sites.csv", "sites.file")


def test_a_snapshot_of_a_later_format_is_refused(study, tmp_path):
    stored = store(tmp_path / "data", "sites.csv", "download")
    (stored.folder / "manifest.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        DataFolder(tmp_path / "data", study)


def test_the_boundary_is_the_zones_file_or_nothing_for_a_box(study, tmp_path):
    root = tmp_path / "data"
    (root / "wards.gpkg").touch()
    assert DataFolder(root, study).boundary_path() is None
    zoned = load_study(study.path, ["area.zones=wards.gpkg"])
    assert DataFolder(root, zoned).boundary_path() == root / "wards.gpkg"
    with pytest.raises(InputError, match=r"area\.osm_id.*geo-shelter fetch"):
        DataFolder(root, load_study(study.path, ["area.osm_id=R1"])).boundary_path()
