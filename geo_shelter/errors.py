"""The errors that geo-shelter raises on purpose."""


class GeoShelterError(Exception):
    """A failure with a message fit to show a user. The command exits with 1."""


class InputError(GeoShelterError, ValueError):
    """Bad input. The message names the file, the field and the remedy. The command exits with 2."""


class DownloadError(GeoShelterError):
    """A server gave no usable answer before the deadline."""


class AuditError(GeoShelterError):
    """A plan failed its independent check, so it was not written."""
