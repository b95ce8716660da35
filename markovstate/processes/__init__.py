"""Hazards to the few quantities that every question is written in."""
