"""Arrays to a log likelihood, its gradient and its information."""
