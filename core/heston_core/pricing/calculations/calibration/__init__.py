"""A calibration: the fitted model, and other models that fit as well."""
