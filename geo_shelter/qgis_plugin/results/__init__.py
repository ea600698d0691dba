"""Results in the open project: reading, loading and letting go of them."""
