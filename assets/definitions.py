"""What Dagster loads: the project that HPI_CONFIG names, or else the current folder's."""

import os
from pathlib import Path

from .assembly import definitions_for

defs = definitions_for(Path(os.environ.get("HPI_CONFIG", "hpi.toml")))
