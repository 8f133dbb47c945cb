"""Paths, estimators and their moments."""
