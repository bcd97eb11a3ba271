"""Drafting settings from the files themselves, for `hpi init`."""
