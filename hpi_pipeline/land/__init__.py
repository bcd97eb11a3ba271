"""Joint valuation of vacant and improved land."""
