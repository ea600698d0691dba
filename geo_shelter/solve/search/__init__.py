"""The search for good sets of sites."""
