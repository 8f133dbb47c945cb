"""The language of payoff scripts: its syntax, and what can be known of a script without running it."""
