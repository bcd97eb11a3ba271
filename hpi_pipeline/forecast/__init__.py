"""Adaptive model averaging, its rivals and tests of accuracy."""
