"""Alerts in service: `ledger` stores them, `outbox` delivers them, and `monitor` is what the rest sees."""
