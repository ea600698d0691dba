"""Streets, buildings, land and shelters from OpenStreetMap."""
