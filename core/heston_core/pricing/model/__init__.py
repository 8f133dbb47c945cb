"""The market and facts of the dynamics, in year fractions."""
