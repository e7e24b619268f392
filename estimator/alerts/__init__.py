"""Zones and alert rules. No I/O: the same snapshots always give the same alerts."""
