"""The [damage] section of a study. docs/study.md describes each key."""

from typing import Annotated

from pydantic import Field

from geo_shelter._utils.settings import NotNegative, Positive, Section, Share
from geo_shelter.config.reading import Overlay


class Damage(Section):
    collapse_probability: Share = 0.1
    bridge_failure: Share = 0.1
    tunnel_failure: Share = 0.05
    passability_decay: Positive = 1.8
    walker_width_m: NotNegative = 1.0
    debris_volume: Positive = 0.5
    debris_volume_spread: Positive = 0.15
    debris_angle: Annotated[float, Field(gt=0, lt=90)] = 45
    debris_angle_spread: Positive = 13.5
    default_height_m: Positive = 12
    footprints_complete: bool = False
    footprints: Overlay | None = None
    heights: Overlay | None = None
    collapse: Overlay | None = None
    zones: Overlay | None = None
    road_widths: Overlay | None = None
    blockage: Overlay | None = None
    closed_roads: Overlay | None = None
