"""Processes: starting them, keeping them alive, and their logs."""
