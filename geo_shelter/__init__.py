"""Plan wartime shelters: which to open, who goes to which, and by what streets."""

__version__ = "0.1.0"
