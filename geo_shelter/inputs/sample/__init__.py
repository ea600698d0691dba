"""A fictional town, written as ordinary input files."""

from geo_shelter.inputs.sample.writing import write_sample_town

__all__ = ["write_sample_town"]
