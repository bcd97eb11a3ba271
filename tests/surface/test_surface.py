from pathlib import Path

import pytest

from tests.surface.describe import surface


@pytest.mark.slow
def test_all_that_was_released_is_still_there(tmp_path):
    released = set(Path(__file__).with_name("released.txt").read_text("utf-8").splitlines())
    assert len(released) > 1000
    assert sorted(released - surface(tmp_path)) == []
