"""Run `hpi`, and hold it before a function until a line comes: `barrier.py FUNCTION ARGUMENTS`."""

import pkgutil
import sys
from unittest import mock

from hpi_pipeline.commands.app import main


def held(*arguments, **keywords):
    print("At the barrier", file=sys.stderr, flush=True)
    sys.stdin.readline()
    return function(*arguments, **keywords)


if __name__ == "__main__":
    function = pkgutil.resolve_name(name := sys.argv.pop(1))
    with mock.patch(name, held):
        main()
