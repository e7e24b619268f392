"""Transports that bring readings in from other systems."""
