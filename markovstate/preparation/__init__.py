"""Histories and a `Specification` to a `Design`: a likelihood for each group."""
