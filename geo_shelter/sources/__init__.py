"""Files and servers in, tidy GeoDataFrames out. Internal."""
