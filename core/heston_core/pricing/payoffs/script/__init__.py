"""Payoffs that a script states.

`listing.py` lists a tree's nodes in the order of a walk, and `listing_kernel.py` takes paths through them.
`interpreter.py` does that for each event of a date, and `instrument.py` for each date of the paths.
"""
