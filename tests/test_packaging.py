import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hpi_pipeline import __version__

ROOT = Path(__file__).parents[1]
FOLDERS = {"hpi_pipeline": "", "assets": "assets", "sql": "sql"}  # and their places in the package
IMPORT_ALL = """
import importlib, importlib.metadata, pkgutil, sys, hpi_pipeline
for module in pkgutil.walk_packages(hpi_pipeline.__path__, "hpi_pipeline."):
    found = importlib.import_module(module.name) if "__main__" not in module.name else hpi_pipeline
    assert found.__file__.startswith(sys.argv[1]), found
print(importlib.metadata.version("hpi-pipeline"))
"""


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    paths = [path for path in folder.rglob("*") if "__pycache__" not in path.parts]
    return {path.relative_to(folder) for path in paths if path.is_file()}


@pytest.mark.slow
def test_the_wheel_holds_every_file_and_imports_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, cwd=source)
    [wheel] = tmp_path.glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel, cwd=tmp_path)

    expected = {inner / path for name, inner in FOLDERS.items() for path in files_in(source / name)}
    assert files_in(site / "hpi_pipeline") == expected
    (site / "hpi.toml").write_text('[[sales]]\nfiles = "sales.csv"')  # for Dagster's definitions
    assert python("-c", IMPORT_ALL, site, cwd=site).strip() == __version__


def test_the_pins_are_plain_versions():
    for line in (ROOT / "constraints.txt").read_text().splitlines():
        assert re.fullmatch(r"[\w.-]+==[\w.+]+", line)
