"""Files as Overture, GHS-POP and Copernicus publish them, for the loopback servers."""

import io
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from rasterio import Affine, MemoryFile

GHS = "GHS_POP_E2025_GLOBE_R2023A_54009_100"
SIDES = ("xmin", "ymin", "xmax", "ymax")


def parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(table, file, **options)
    return file.getvalue()


def buildings(rows):
    """A table from rows whose geometry is a shape."""
    boxes = [dict(zip(SIDES, row["geometry"].bounds, strict=True)) for row in rows]
    columns = {key: [row.get(key) for row in rows] for key in {key for row in rows for key in row}}
    return pa.table(columns | {"geometry": shapely.to_wkb(columns["geometry"]), "bbox": boxes})


def serve_overture(servers, *tables, release="2026-11-18.0", row_group_size=None):
    listed = []
    for number, table in enumerate(tables):
        path = f"/files/{release}/{number}.parquet"
        servers.files[path] = parquet(table, row_group_size=row_group_size)
        bounds = shapely.total_bounds(shapely.from_wkb(table["geometry"].to_pylist()))
        box = dict(zip(SIDES, bounds, strict=True))
        for kind, href in (("building", path), ("building_part", "/parts.parquet")):
            assets = {"aws": {"href": servers.url + href}}
            listed.append({"collection": kind, "bbox": box, "assets": assets})
    servers.files["/catalog.json"] = f'{{"latest": "{release}"}}'.encode()
    servers.files[f"/{release}/collections.parquet"] = parquet(pa.Table.from_pylist(listed))


def geotiff(values, crs, west, north, size, nodata=None):
    height, width = values.shape
    transform = Affine(size, 0, west, 0, -size, north)
    with MemoryFile() as file:
        with file.open("GTiff", width, height, 1, crs, transform, values.dtype, nodata) as grid:
            grid.write(values, 1)
        return file.read()


def serve_ghs_tile(servers, tile, people, west, north):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("GHSL_Data_Package_2023_light.pdf", "notes")
        archive.writestr(f"{tile}.tif", geotiff(people, "ESRI:54009", west, north, 100, -200))
    path = f"/GHS_POP_GLOBE_R2023A/{GHS}/V1-0/tiles/{GHS}_V1_0_{tile}.zip"
    servers.files[path] = packed.getvalue()
    return path


def serve_terrain_tile(servers, tile, heights, west, north, size=1 / 3600, model=10):
    name = f"Copernicus_DSM_COG_{model}_{tile}_DEM"
    servers.files[f"/{name}/{name}.tif"] = geotiff(heights, "EPSG:4326", west, north, size)
    return f"/{name}/{name}.tif"
