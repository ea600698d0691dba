"""The allocation of people to a given set of open sites."""
