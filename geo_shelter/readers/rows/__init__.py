"""The rules for closed, repeated and dated rows, which are the same for every kind of table."""
