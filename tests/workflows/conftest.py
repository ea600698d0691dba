import pytest

from tests.city.towns import Town, grid, outline

CORNERS = [(50, 5, 600), (350, 5, 600), (50, 395, 600), (350, 395, 600)]


@pytest.fixture
def blocks(tmp_path):
    """Makes a town of sixteen like blocks with 100 people each, and by default four sites."""

    def make(sites=CORNERS, people=1600):
        houses = [
            outline({"building": "house"}, x + dx, y + dy, x + dx + 30, y + dy + 30)
            for x in range(0, 400, 100)
            for y in range(0, 400, 100)
            for dx in (8, 62)
            for dy in (6, 64)
        ]
        town = Town(tmp_path, grid() + houses, sites, people, box=(0, 0, 400, 400))
        study = tmp_path / "town.toml"
        study.write_text(study.read_text().replace("format_version = 1", "format_version = 2"))
        return town

    return make
