"""Readers of outline and mesh files."""
