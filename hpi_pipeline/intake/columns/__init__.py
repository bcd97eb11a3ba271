"""Cells to typed columns: what each column holds, how it is written, and what it is called."""
