"""Starts the real programs that the integration tests drive."""
