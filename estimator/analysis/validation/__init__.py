"""Trust without truth: sensors are hidden in turn, and the rest must predict their readings."""
