"""The Dagster definitions: thin wrappers of the stages."""

import warnings

from dagster import BetaWarning

# Observable source assets are in beta. The pinned version of Dagster is the one that is tested.
warnings.filterwarnings("ignore", category=BetaWarning)
