"""Outlines, meshes and coordinates: where the field lives."""
