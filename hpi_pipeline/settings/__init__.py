"""The model of `hpi.toml`, a file per section."""
