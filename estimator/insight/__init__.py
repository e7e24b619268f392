"""What else the posterior can answer: forecasts, exceedance, leaks, where to put sensors, and its own scales."""
