"""The keys of the site file, and their checks."""
