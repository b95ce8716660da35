"""The questions, and the `Model` that answers them from known hazards."""
