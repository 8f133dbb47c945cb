"""Payoffs that a script states: `interpreter.py` runs one, and `instrument.py` puts it on the paths."""
