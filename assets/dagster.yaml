# The start of each project's Dagster instance. `hpi` copies this into the work folder.
telemetry:
  enabled: false

# The UI would open with a sign-up form.
nux:
  enabled: false

# Dagster's default starts ten runs at once, and each of ours uses every core.
concurrency:
  runs:
    max_concurrent_runs: 2

run_monitoring:
  enabled: true
  free_slots_after_run_end_seconds: 60

# Capturing the standard streams would garble the progress bar. Steps log to the event log.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 7
