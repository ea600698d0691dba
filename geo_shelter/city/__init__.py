"""Geography in, a Problem out. Internal."""
