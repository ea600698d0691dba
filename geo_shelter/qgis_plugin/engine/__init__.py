"""Finds, installs and runs the geo-shelter command. Needs only the standard library."""
