"""The QGIS project, styles and print layouts, written as XML so that QGIS need not be installed."""
