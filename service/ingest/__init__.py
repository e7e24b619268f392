"""From a batch to the log, and back: `intake` queues it, `admission` judges it, and `journal` reads it."""
