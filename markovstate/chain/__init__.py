"""Markov chains with known intensities: P(t), passage quantities and simulation."""
