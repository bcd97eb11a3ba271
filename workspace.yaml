# For Dagster's own commands. HPI_CONFIG names the project's hpi.toml.
load_from:
  - python_module:
      module_name: hpi_pipeline.assets.definitions
      location_name: hpi_pipeline
