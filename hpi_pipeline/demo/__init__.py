"""A simulated city, written as ordinary input files."""
