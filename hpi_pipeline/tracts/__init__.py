"""The market trend, the clustered tract model and its baselines."""
