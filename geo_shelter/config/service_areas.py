"""The [areas] section of a study. docs/study.md describes each key."""

from geo_shelter.config.reading import Reading


class Areas(Reading):
    """What goes to one shelter as a whole. The polygons of `file` take the place of `unit`."""

    unit: str = "none"
    file: str | None = None
    id_column: str | None = None

    @property
    def enabled(self) -> bool:
        return self.file is not None or self.unit != "none"

    @property
    def address_column(self) -> str | None:
        return None if self.file or self.unit in ("none", "block") else self.unit
