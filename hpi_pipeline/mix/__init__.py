"""What the mix of homes sold does to an index: what to hold constant, and what is left."""
