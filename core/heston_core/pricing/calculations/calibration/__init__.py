"""A calibration."""
