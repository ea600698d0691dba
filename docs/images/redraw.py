"""Redraw the docs' pictures: python docs/images/redraw.py outputs/zhongzheng BUILD_DIR

Needs the test extra, chromium, pdftoppm and a Chinese font. The result folders are only read.
"""

import argparse
import io
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from geo_shelter import Result, read_result
from geo_shelter.export.sheets import draw_sheets
from geo_shelter.export.sheets.page import save
from geo_shelter.export.web.report import write_report
from geo_shelter.export.web.web_map import write_map

LARGEST_BYTES = 250_000


def program(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise SystemExit(f"{name} is not installed.")


def keep(png: bytes, path: Path) -> None:
    """Store a picture with as many colours as its size allows."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    for colours in (128, 64, 32):
        picture.quantize(colours, Image.Quantize.FASTOCTREE).save(path, optimize=True)
        if path.stat().st_size < LARGEST_BYTES:
            break
    print(f"{path}: {path.stat().st_size:,} bytes")


def draw_printed(result: Result, language: str, zone: int, scratch: Path, out: Path) -> None:
    _, pages = next(draw_sheets(result, language, only=[zone]))
    save([pages[len(pages) // 2]], scratch / "sheet.pdf")
    command = [program("pdftoppm"), "-r", "110", "-png", str(scratch / "sheet.pdf")]
    png = subprocess.run(command, capture_output=True, check=True).stdout
    keep(png, out / f"sheet-{language}.png")


def draw_pages(result: Result, building: Result, scratch: Path, out: Path) -> None:
    write_map(building, scratch / "build.html", "en")
    write_map(result, scratch / "map.html", "en")
    write_report(result, scratch, "en")
    routes = result.layers["routes"].query("6 < minutes < 9")
    lon, lat = routes.nlargest(1, "people").to_crs(4326).geometry.iloc[0].coords[0]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        for name, file, width, height, scale in (
            ("zhongzheng", "map.html", 1280, 900, 1),
            ("where-to-build", "build.html", 1280, 900, 1),
            ("map-phone", "map.html", 390, 780, 2),
            ("report", "report.html", 1000, 900, 1),
        ):
            size = {"width": width, "height": height}
            page = browser.new_page(viewport=size, device_scale_factor=scale, offline=True)
            page.goto((scratch / file).as_uri())
            page.wait_for_selector("body[data-ready]")
            if name == "map-phone":
                page.evaluate("(at) => { map.fire('click', {latlng: L.latLng(at)}); }", [lat, lon])
            if name == "report":
                # Down to the credit under its map.
                end = page.evaluate(
                    "document.querySelector('.chosen').getBoundingClientRect().bottom"
                )
                page.set_viewport_size({"width": width, "height": round(end) + 4})
            keep(page.screenshot(), out / f"{name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="the --out folder of a run")
    parser.add_argument("building", type=Path, help="that of a run that proposes shelters")
    parser.add_argument("--sheet", type=int, default=7, help="the number of the sheet to show")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    result, building = read_result(arguments.result), read_result(arguments.building)
    if not 1 <= arguments.sheet <= len(result.layers["zones"]):
        parser.error(f"give --sheet from 1 to {len(result.layers['zones'])}")
    with tempfile.TemporaryDirectory() as scratch:
        draw_printed(result, "zh-TW", arguments.sheet, Path(scratch), arguments.out)
        draw_printed(
            building, "he", min(2, len(building.layers["zones"])), Path(scratch), arguments.out
        )
        draw_pages(result, building, Path(scratch), arguments.out)


if __name__ == "__main__":
    main()
