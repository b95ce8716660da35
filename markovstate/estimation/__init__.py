"""From histories to estimates: designs, likelihoods, the optimiser and `Fit`."""
