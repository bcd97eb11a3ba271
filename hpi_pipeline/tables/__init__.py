"""One description of every table and column."""
