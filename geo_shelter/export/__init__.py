"""A result as files: GeoPackage, QGIS project, web map, report and sheets. Internal."""
