"""The chance that collapsed buildings block each street."""
