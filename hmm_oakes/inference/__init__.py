"""Information, identification, covariances, tests, intervals and model choice."""
