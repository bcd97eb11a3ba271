"""Running the stages: what is computed, where, in what order, and what may be used again."""
