"""The [stress] section of a study. docs/study.md describes each key."""

from typing import Annotated

from pydantic import Field

from geo_shelter._utils.settings import Positive, Section, Share
from geo_shelter.config.reading import Overlay


class Stress(Section):
    samples: Annotated[int, Field(ge=1, le=1_000_000)] = 1000
    clustering: Annotated[float, Field(ge=0, lt=1)] = 0.0
    cluster_m: Positive = 300
    informed: bool = True
    shelter_hit: Share = 0.0
    crowding: bool = False
    path_width_m: Positive = 2.5
    walkable_share: Annotated[float, Field(gt=0, le=1)] = 0.5
    queues: bool = True
    door_flow: Positive = 1.3
    door_min_m: Positive = 1.2
    places_per_door_m: Positive = 400
    elderly_speed: Positive = 0.8
    daytime_total: Annotated[int, Field(ge=1)] | None = None
    daytime: Overlay | None = None
