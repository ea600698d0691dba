"""A few invented rows, the means to save them in every format, and to read them back."""

import csv
import io
import zipfile
from xml.sax.saxutils import escape

import geopandas as gpd
import pandas as pd
import shapely
import xlwt

from geo_shelter.config.area import Area
from geo_shelter.config.population import Population
from geo_shelter.config.sites import Sites
from geo_shelter.inputs.area import read_zones
from geo_shelter.inputs.population.residents import read_population
from geo_shelter.inputs.sites.candidates import read_sites
from geo_shelter.readers.log import ReadLog

SITES = [
    ["編號", "名稱", "地址", "容納人數", "經度", "緯度"],
    ["A1", "東山國小", "臺北市中正區和平路1號", 2054, 121.50512, 25.03534],
    ["A2", "西河公園", "臺北市中正區公園路22號", 300, 121.51523, 25.03245],
    ["A3", "南門活動中心", "臺北市中正區中山路3段5號", 75, 121.52534, 25.03756],
    ["A4", "北港大學", "臺北市中正區大學路40號", 12500, 121.52245, 25.03167],
]
POPULATION = [
    ["村里代碼", "村里", "人口數", "65歲以上"],
    ["0103", "南門里", 12040, 2100],
    ["0101", "臺東里", 3500, 700],
    ["0102", "西河里", 980, 45],
]
ZONES = gpd.GeoDataFrame(
    {"zone_id": ["0101", "0102", "0103"], "name": ["臺東里", "西河里", "南門里"]},
    geometry=[shapely.box(x, 25.03, x + 0.01, 25.04) for x in (121.50, 121.51, 121.52)],
    crs=4326,
)
METRIC_ZONES = ZONES.assign(district="臺北市中正區").to_crs(3826)

SITE_VALUES = SITES[1:]
PEOPLE = [3500, 980, 12040]
ELDERLY = [700, 45, 2100]
TABLE_FORMATS = ["csv", "tsv", "xlsx", "xls", "ods"]
LAYER_FORMATS = ["gpkg", "shp", "zip", "geojson", "kml", "kmz", "fgb"]


def as_text(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def save_table(path, rows, encoding="utf-8", separator=","):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Sheet1")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
        book.save(path)
    elif path.suffix in (".xlsx", ".ods"):
        width = max(map(len, rows))
        frame = pd.DataFrame([row + [""] * (width - len(row)) for row in rows])
        engine = "odf" if path.suffix == ".ods" else "openpyxl"
        frame.to_excel(path, header=False, index=False, engine=engine)
    else:
        text = as_text(rows, "\t" if path.suffix == ".tsv" else separator)
        path.write_bytes(text.encode(encoding))
    return path


def save_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def save_layer(path, frame, **options):
    if path.suffix == ".zip":
        folder = path.with_suffix("")
        folder.mkdir()
        save_layer(folder / "layer.shp", frame, **options)
        save_zip(path, {f"資料/{part.name}": part.read_bytes() for part in folder.iterdir()})
    elif path.suffix == ".kmz":
        save_zip(path, {"doc.kml": as_kml(frame)})
    elif path.suffix == ".kml":
        path.write_text(as_kml(frame), "utf-8")
    else:
        frame.to_file(path, **options)
    return path


def as_kml(frame):
    marks = ""
    for record in frame.to_crs(4326).to_dict("records"):
        shape = record.pop("geometry")
        points = " ".join(f"{x},{y},0" for x, y in shapely.get_coordinates(shape))
        drawn = f"<coordinates>{points}</coordinates>"
        if shape.geom_type == "Polygon":
            drawn = f"<outerBoundaryIs><LinearRing>{drawn}</LinearRing></outerBoundaryIs>"
        data = "".join(
            f'<Data name="{name}"><value>{escape(str(value))}</value></Data>'
            for name, value in record.items()
        )
        marks += f"<Placemark><ExtendedData>{data}</ExtendedData>"
        marks += f"<{shape.geom_type}>{drawn}</{shape.geom_type}></Placemark>\n"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n{marks}</Document></kml>\n'


def site_layer():
    frame = pd.DataFrame(SITE_VALUES, columns=["id", "name", "address", "capacity", "x", "y"])
    points = gpd.points_from_xy(frame.pop("x"), frame.pop("y"))
    return gpd.GeoDataFrame(frame, geometry=points, crs=4326)


def sites_in(path, log=None, zones=METRIC_ZONES, **settings):
    spec = Sites(file=path.name, **settings)
    return read_sites(spec, zones, lambda *_: path, log or ReadLog())


def site_values(path, log=None, **settings):
    sites = sites_in(path, log, **settings).to_crs(4326)
    return [
        [s.site_id, s.name, s.address, s.capacity, round(s.geometry.x, 5), round(s.geometry.y, 5)]
        for s in sites.itertuples()
    ]


def residents_in(path, log=None, zones=METRIC_ZONES, **settings):
    spec = Population(file=path.name, **settings)
    return read_population(spec, zones, None, lambda *_: path, log or ReadLog())


def zones_in(path, log=None, **settings):
    return read_zones(Area(**settings), path, log or ReadLog())
