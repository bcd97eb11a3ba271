from queue import SimpleQueue

import dagster as dg
import pytest
from hpi_pipeline.assets.instance import dagster_home, open_instance

from hpi_pipeline.settings.project import load_settings
from tests.projects import SALES


@pytest.mark.slow
def test_the_ui_is_told_of_each_event_while_a_run_holds_its_log_open(tmp_path):
    (tmp_path / "hpi.toml").write_text(SALES)
    settings, told = load_settings(tmp_path), SimpleQueue()
    with (
        open_instance(settings) as ours,
        dg.DagsterInstance.from_config(str(dagster_home(settings))) as of_the_ui,
    ):
        run = ours.add_run(dg.DagsterRun("job"))
        ours.report_engine_event("started", run)
        cursor = of_the_ui.get_records_for_run(run.run_id).cursor
        of_the_ui.watch_event_logs(run.run_id, cursor, lambda event, _: told.put(event.message))
        for message in ("first", "second"):
            ours.report_engine_event(message, run)
            assert told.get(timeout=30) == message


@pytest.mark.slow
def test_many_runs_do_not_keep_their_files_open(tmp_path):
    (tmp_path / "hpi.toml").write_text(SALES)
    settings = load_settings(tmp_path)
    with open_instance(settings) as instance:
        for _ in range(4):
            instance.report_engine_event("started", instance.add_run(dg.DagsterRun("job")))
        # SQLite removes a write-ahead log with the last connection to it.
        logs = (dagster_home(settings) / "history" / "runs").glob("*-wal")
        assert 1 <= len(list(logs)) <= 2
