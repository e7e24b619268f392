"""Where new sensors, and at which thresholds, would most reduce the error."""
