"""Each person's own risks, from where they stand and from their past."""
