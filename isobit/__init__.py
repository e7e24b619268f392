"""Live field maps with error bars from one-bit threshold sensors."""
