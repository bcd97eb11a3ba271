"""Scores of the models against their baselines."""
