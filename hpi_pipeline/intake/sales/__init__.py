"""Typed columns to sales: look-ups, derived columns, filters and areas."""
