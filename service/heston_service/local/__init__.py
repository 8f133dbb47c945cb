"""Calculations in the caller's own process, with no service: for `import heston` and for the commands."""
