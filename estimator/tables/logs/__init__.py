"""From the tables of a log to readings: which column is what, and what becomes of each row."""
