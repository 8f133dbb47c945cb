"""What several payoff families share."""
