"""The study: its settings, and how a study file is read and written."""
