"""Monthly price indices for small areas, which share what they know with areas that move alike."""
