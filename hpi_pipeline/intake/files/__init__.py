"""Files to cells: any file of rows becomes a table of text, with the line of each row."""
