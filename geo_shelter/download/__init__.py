"""Downloads: OpenStreetMap, global data sets and Taiwan's open data, stored as snapshots."""
