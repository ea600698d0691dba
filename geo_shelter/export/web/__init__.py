"""The web map and the report."""
