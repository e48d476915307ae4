"""Finding the maximum: the likelihood, EM, Newton steps, starting values and state order."""
