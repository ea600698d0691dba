"""The units, such as street blocks, that go to one shelter as a whole."""
