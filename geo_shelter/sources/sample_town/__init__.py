"""A fictional town, written as ordinary input files."""

from geo_shelter.sources.sample_town.writing import write_sample_town

__all__ = ["write_sample_town"]
