import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

CALLER = """
from callee import inner
from hpi_pipeline.compiled import compiled

@compiled
def outer(x):
    return inner(x) + 1

print(outer(1), sum(outer.stats.cache_hits.values()))
"""
CALLEE = """
from hpi_pipeline.compiled import compiled

@compiled
def inner(x):
    return {factor} * x
"""


def test_compiled_code_is_reused_until_a_kernel_that_it_calls_changes(tmp_path):
    def start():
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, str(tmp_path / "caller.py")]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)

    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=10))
    rivals = [start(), start()]
    assert [rival.communicate()[0].split()[0] for rival in rivals] == ["11", "11"]
    assert start().communicate()[0].split() == ["11", "1"]
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=20))
    assert start().communicate()[0].split() == ["21", "0"]


def test_with_nowhere_to_write_a_kernel_still_runs_and_says_what_to_set(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=10))
    # A file in a folder's place stops even root, as permissions would not.
    (blocked := tmp_path / "__pycache__").touch()
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    command = [sys.executable, str(tmp_path / "caller.py")]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | folders)
    assert done.stdout.split() == ["11", "0"]
    assert "NUMBA_CACHE_DIR" in done.stderr


FORECAST = """
import numpy as np, pandas as pd, hpi_pipeline as hpi
X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 5)))
print(hpi.fit_adma(X.pop(4) + X[0], X, horizon=2).forecast.to_numpy().tolist())
"""


def test_code_from_the_cache_rounds_as_it_did_when_it_was_compiled(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", FORECAST], env=environment) for _ in range(2)
    )
    assert fresh == cached
