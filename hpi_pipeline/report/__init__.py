"""The release's page for readers."""
