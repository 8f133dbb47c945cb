"""Routes: thin, with the work done elsewhere."""
