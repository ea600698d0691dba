"""Downloads: OpenStreetMap and Taiwan's open data, into snapshots of a data folder."""
