"""Redraw the docs' pictures of a result: python docs/images/redraw.py outputs/zhongzheng

Needs the test extra, chromium, pdftoppm and a Chinese font. The result folder is only read.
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

LARGEST_BYTES = 400_000


def program(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise SystemExit(f"{name} is not installed.")


def keep(png: bytes, path: Path) -> None:
    """Store a picture with as many colours as its size allows."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.save(path, optimize=True)
    for colours in (256, 128, 64, 32):
        if path.stat().st_size >= LARGEST_BYTES:
            picture.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=3).save(
                path, optimize=True
            )
    print(f"{path}: {path.stat().st_size:,} bytes")


def draw_printed(result: Result, zone: int, scratch: Path, out: Path) -> None:
    for name, language, number in (
        ("sheet-overview", "en", 0),
        ("sheet-en", "en", zone),
        ("sheet-zh-TW", "zh-TW", zone),
    ):
        _, pages = next(draw_sheets(result, language, only=[number]))
        save(pages[:1], scratch / "sheet.pdf")
        command = [program("pdftoppm"), "-r", "120", "-png", str(scratch / "sheet.pdf")]
        keep(subprocess.run(command, capture_output=True, check=True).stdout, out / f"{name}.png")


def draw_pages(result: Result, scratch: Path, out: Path) -> None:
    write_map(result, scratch / "map.html", "en")
    write_report(result, scratch, "en")
    routes = result.layers["routes"].query("minutes < 12")
    lon, lat = routes.nlargest(1, "people").to_crs(4326).geometry.iloc[0].coords[0]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        for name, file, width, height, scale in (
            ("zhongzheng", "map.html", 1280, 900, 1),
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
    parser.add_argument("--sheet", type=int, default=21, help="the number of the sheet to show")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    result = read_result(arguments.result)
    if not 1 <= arguments.sheet <= len(result.layers["zones"]):
        parser.error(f"give --sheet from 1 to {len(result.layers['zones'])}")
    with tempfile.TemporaryDirectory() as scratch:
        draw_printed(result, arguments.sheet, Path(scratch), arguments.out)
        draw_pages(result, Path(scratch), arguments.out)


if __name__ == "__main__":
    main()
