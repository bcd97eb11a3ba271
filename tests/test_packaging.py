import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_is_told_of_every_folder_and_kind_of_file():
    told = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    for package, folder in told["package-dir"].items():
        for path in (ROOT / folder).rglob("*.*"):
            if "__pycache__" not in path.parts:
                inner = path.parent.relative_to(ROOT / folder).parts
                assert ".".join([package, *inner]) in told["packages"]
                assert any(map(path.match, ["*.py", *told["package-data"]["*"]])), path


def test_the_pins_are_plain_versions():
    for line in (ROOT / "constraints.txt").read_text().splitlines():
        assert re.fullmatch(r"[\w.-]+==[\w.+]+", line)
