"""The default method: the paper's two steps, with the field fed back to the sensors."""
