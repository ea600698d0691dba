"""The list of candidate shelters."""
