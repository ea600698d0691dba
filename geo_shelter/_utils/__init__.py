"""Tools with no knowledge of shelters or maps."""
