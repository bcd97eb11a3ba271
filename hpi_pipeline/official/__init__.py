"""The official index: rolling hedonic indices of strata, chained with yearly weights."""
