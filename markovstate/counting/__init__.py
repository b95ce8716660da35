"""Answers counted from exactly timed histories, with no model."""
