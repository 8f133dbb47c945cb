"""The forward equation. One solve gives the law of the price on every date, and so all Europeans at once."""
