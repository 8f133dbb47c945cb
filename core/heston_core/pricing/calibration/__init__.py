"""From quotes to parameters."""
