"""A plan under sampled damage: a city and a plan in, tables out."""
