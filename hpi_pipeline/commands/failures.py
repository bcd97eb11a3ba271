"""Tell the user why a command failed."""

import sqlite3
import traceback
from concurrent.futures import BrokenExecutor

import duckdb

from hpi_pipeline.commands.display import messages, plain
from hpi_pipeline.errors import InputError, RunError

# Faults of the machine, which a traceback would only bury.
_MACHINE = (
    OSError,
    MemoryError,
    BrokenExecutor,
    sqlite3.OperationalError,
    duckdb.IOException,
    duckdb.FatalException,
    duckdb.TransactionException,  # a commit that could not be written
    duckdb.OutOfMemoryException,
)


def report_failure(error: BaseException) -> int:
    """Print one message, or a traceback where the fault is ours, and return the exit status."""
    if isinstance(error, InputError | RunError):
        message = str(error)
    elif cause := _machine_fault(error):
        message = f"The command stopped: {cause or type(cause).__name__}. No release was changed."
    else:
        traceback.print_exception(error)
        return 1
    messages.print(plain(f"Error: {message}"), style="red", soft_wrap=True)
    return 2 if isinstance(error, InputError) else 1


def _machine_fault(error: BaseException | None) -> BaseException | None:
    # Libraries wrap such faults in errors of their own, and a chain of causes may be a ring.
    seen = []
    while error is not None and error not in seen:
        if isinstance(error, _MACHINE):
            return error
        seen.append(error)
        error = error.__cause__ or error.__context__
    return None
