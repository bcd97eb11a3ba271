"""The queries, a file for each, by purpose: tables, screening, checks and display."""
