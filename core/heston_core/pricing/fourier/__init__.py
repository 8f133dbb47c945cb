"""The model's own prices, from its characteristic function."""
