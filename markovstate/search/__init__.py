"""A likelihood to its `Maximum`, and what the data leave open there."""
