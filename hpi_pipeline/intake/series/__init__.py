"""Cells to published series, from long or wide tables."""
