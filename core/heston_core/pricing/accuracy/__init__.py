"""How wrong a number is: references, coupled levels, error bounds and warnings."""
