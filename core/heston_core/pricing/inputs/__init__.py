"""From a request to what the mathematics works with. Dates become year fractions here."""
