"""Estimators for plain Heston, under which the log-price is Gaussian given the variance path.

They replace a payout by its mean given that path, or take the gap between the two as a control.
"""
