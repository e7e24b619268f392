"""Where readings, checkpoints and history are kept: SQLite, or NATS JetStream."""
