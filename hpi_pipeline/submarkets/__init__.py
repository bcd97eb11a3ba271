"""A mixture of hedonic regressions."""
