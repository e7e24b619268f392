"""Several workers on NATS JetStream: the store, and who estimates which site. Needs the `nats` extra."""
