"""A partition per release, named for the last quarter that it includes."""

import dagster as dg

from hpi_pipeline.release_calendar import QUARTERS

RELEASE_QUARTERS = dg.StaticPartitionsDefinition(QUARTERS)
