"""Results in forms other than JSON."""
