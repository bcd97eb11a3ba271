"""One query per table that SQL builds."""
