"""A true field, its sensors, and the processes that push their readings."""
