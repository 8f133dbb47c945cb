"""From quotes to a leverage, for a given variance process."""
