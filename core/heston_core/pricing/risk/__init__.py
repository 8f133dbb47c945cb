"""Greeks and scenarios, as weighted sums of valuations."""
