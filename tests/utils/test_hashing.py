import shutil

import pytest

from geo_shelter._utils.hashing import PACKAGE_FOLDER, import_closure_hash, package_hash


def edited_copy(folder, name):
    package = folder / "geo_shelter"
    shutil.copytree(PACKAGE_FOLDER, package, ignore=shutil.ignore_patterns("__pycache__"))
    if name:
        (package / name).parent.mkdir(exist_ok=True)
        with (package / name).open("a") as file:
            file.write("# edited\n")
    return package


@pytest.mark.parametrize("name", ["city/assemble.py", "a_new_folder/module.py"])
def test_an_edit_anywhere_changes_the_hash_of_the_package(name, tmp_path):
    assert package_hash(edited_copy(tmp_path, name)) != package_hash()


def test_where_the_package_is_installed_changes_nothing(tmp_path):
    assert package_hash(edited_copy(tmp_path, None)) == package_hash()


@pytest.mark.parametrize(("name", "seen"), [("solve/goal.py", True), ("cli/app.py", False)])
def test_compiled_code_follows_the_constants_that_it_builds_in(name, seen, tmp_path):
    package, module = edited_copy(tmp_path, name), "solve/bounds/lagrangian.py"
    before = import_closure_hash(PACKAGE_FOLDER / module)
    assert (import_closure_hash(package / module, package) != before) == seen
