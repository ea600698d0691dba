"""Arrays in, plans out. Nothing here imports a GIS library."""
