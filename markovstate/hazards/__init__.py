"""How a move's intensity follows from parameters, time and covariates."""
