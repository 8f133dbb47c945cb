"""Convergence studies: by sampling, or without noise."""
