"""From files and DataFrames to `Histories`."""
