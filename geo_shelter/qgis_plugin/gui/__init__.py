"""The dialogs and the panel. They do their work through the algorithms."""
