"""The walking network, and the routes through it."""
