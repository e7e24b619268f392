"""What happened over a period, by zone: `compile` works it out, and `page` and `table` write it."""
