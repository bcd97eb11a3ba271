import pytest

from hpi_pipeline.work.locks import Locks, building


def test_a_folder_appears_only_when_it_is_whole(tmp_path):
    with building(tmp_path / "done", "lock") as partial:
        (partial / "file").touch()
        assert not (tmp_path / "done").exists()
    assert [path.name for path in tmp_path.rglob("*")] == ["done", "file"]


def test_a_failure_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError), building(tmp_path / "done", "lock") as partial:
        (partial / "file").write_text(str(1 / 0))
    assert not list(tmp_path.iterdir())


def test_tidying_spares_a_folder_that_is_being_built(tmp_path):
    locks, parent = Locks(tmp_path / "work"), tmp_path / "releases"
    (parent / ".abandoned.partial").mkdir(parents=True)
    with locks.holding("busy"), building(parent / "done", "busy") as partial:
        locks.tidy(parent)
        assert list(parent.iterdir()) == [partial]
