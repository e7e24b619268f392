"""Site description, geometry, finite elements, filters and file formats."""
