"""The Monte Carlo engine: it simulates paths, hands them to estimators, and keeps the moments."""
