"""A smaller problem to search on: like points merged, and unlikely pairs left out."""
