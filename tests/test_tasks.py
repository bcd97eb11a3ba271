import queue
import threading
import time

import pytest

from hpi_pipeline import progress
from hpi_pipeline.progress import listening
from hpi_pipeline.tasks import Workers, run_tasks, task_rng, thread_count, using


def slower_when_smaller(number):
    time.sleep(0.02 / (number + 1))
    return number**2


@pytest.mark.parametrize("workers", [1, 3])
def test_results_keep_the_order_of_their_items(workers):
    with using(Workers(workers)):
        assert list(run_tasks(slower_when_smaller, range(9))) == [n * n for n in range(9)]


def test_items_are_made_only_a_little_ahead_of_their_use():
    made = []
    items = (made.append(number) or number for number in range(1000))
    with using(Workers(2)):
        results = run_tasks(slower_when_smaller, items, total=1000)
        assert next(results) == 0
        results.close()
    assert len(made) < 20


def test_a_failed_task_stops_the_rest():
    with using(Workers(2)), pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda number: 1 / number, [2, 1, 0, 3]))


def test_a_task_gets_one_thread():
    with using(Workers(2)):
        assert list(run_tasks(lambda _: thread_count(), range(4))) == [1] * 4


def test_a_lone_nesting_task_hands_the_workers_to_its_own_tasks():
    both_started = threading.Barrier(2, timeout=30)

    def outer(_):
        return sorted(run_tasks(lambda _: both_started.wait(), range(2)))

    with using(Workers(2)):
        assert list(run_tasks(outer, [None], nests=True)) == [[0, 1]]


def test_the_last_leading_task_has_all_the_workers():
    both_started = threading.Barrier(2, timeout=30)

    def outer(number):
        return sorted(run_tasks(lambda _: both_started.wait(), range(2))) if number == 4 else None

    with using(Workers(2)):
        assert list(run_tasks(outer, range(5), nests=True, leads=True))[-1] == [0, 1]


def test_a_failure_stops_a_leading_task_at_its_next_round():
    begun, give_up = threading.Event(), time.monotonic() + 30

    def outer(number):
        if number == 0:
            begun.wait(30)
            raise ValueError("bad market")
        while time.monotonic() < give_up:
            begun.set()
            list(run_tasks(abs, range(2)))
        finished.append(number)

    finished = []
    with using(Workers(2)), pytest.raises(ValueError, match="bad market"):
        list(run_tasks(outer, range(2), leads=True))
    assert not finished


def test_a_long_step_repeats_its_progress(monkeypatch):
    monkeypatch.setattr(progress, "_HEARTBEAT_SECONDS", 0.01)
    lines = queue.Queue()
    with progress.heartbeat(lines.put), progress.concerning("Dublin"):
        progress.report_progress("Sweeps", 1_200)
        heard = (lines.get(timeout=30) for _ in range(1_000))
        assert any(line.startswith("Dublin: Sweeps: 1,200 (0:00:") for line in heard)


def test_progress_counts_finished_tasks():
    heard = []
    with listening(lambda *report: heard.append(report)):
        list(run_tasks(abs, [1, 2], label="Counting"))
    assert heard == [("Counting", 0, 2), ("Counting", 1, 2), ("Counting", 2, 2)]


def test_a_seed_follows_the_identity_of_its_task():
    draws = [task_rng(*identity).random() for identity in [(0, "a"), (0, "a"), (0, "b"), (1, "a")]]
    assert draws[0] == draws[1]
    assert len(set(draws)) == 3
