"""Frequency conversion, splicing, the structural model and aggregation."""
