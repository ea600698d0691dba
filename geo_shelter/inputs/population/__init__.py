"""How many people live in each zone."""
