"""Where in each zone its people live."""
