"""Sizes past which input is refused at once. Each is well above what a large city needs."""

MAX_FILE_BYTES = 2 * 1024**3
MAX_UNZIPPED_BYTES = 4 * 1024**3
MAX_ROWS = 5_000_000
MAX_AREA_KM2 = 20_000
MAX_PAIRS = 60_000_000
MAX_PEOPLE = 2_000_000_000
