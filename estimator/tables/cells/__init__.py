"""From the text of cells to bits, ids, numbers and times."""
