"""A solved study as layers, a summary and stored arrays."""
