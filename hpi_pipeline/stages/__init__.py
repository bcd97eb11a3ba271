"""The steps of a release: each joins settings, tables and one method."""
