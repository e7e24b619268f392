"""From a batch to the log: `intake` queues it, `admission` judges it, and `timekeeper` logs it."""
