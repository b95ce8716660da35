"""A maximum to limits for any function of the parameters."""
