"""`hpi ui`: Dagster's web server and daemon, on the project's own history."""

import os
import signal
import socket
import sys
from importlib import import_module

from hpi_pipeline.commands.display import say
from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.project import Settings

_WORKSPACE = """load_from:
  - python_module:
      module_name: hpi_pipeline.assets.definitions
      location_name: hpi_pipeline
"""


def serve(settings: Settings, host: str, port: int) -> None:
    """Become the server, so that signals from a terminal or a service manager reach it."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(
            f"The UI can't listen on {host}, port {port}: {error.strerror}. "
            "Choose another with --port or --host."
        ) from None
    instances = import_module("hpi_pipeline.assets.instance")
    instances.open_instance(settings).dispose()
    home = instances.dagster_home(settings)
    if "[" in str(home):
        raise InputError(
            f"Dagster's UI can't read its settings from a path with [ in it, such as {home}. "
            "Rename the folder, or set compute.work_folder to another."
        )
    (home / "workspace.yaml").write_text(_WORKSPACE, encoding="utf-8")
    os.environ.update(DAGSTER_HOME=str(home), HPI_CONFIG=str(settings.path))
    os.chdir(home)
    say(f"The UI will be at http://{host}:{port}. Stop it with Ctrl-C.")
    sys.stdout.flush()
    # A shell starts a background job with SIGINT ignored, and Dagster then ignores SIGTERM too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    arguments = ["-m", "dagster", "dev", "--host", host, "--port", str(port)]
    os.execv(sys.executable, [sys.executable, *arguments])
