"""The Dagster definitions: thin wrappers of the stages."""
