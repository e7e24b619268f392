"""What else the posterior can answer: forecasts, exceedance, leaks, new sensors, and its own scales."""
