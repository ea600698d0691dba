"""Tables and maps to zones, people, sites and overlays."""
