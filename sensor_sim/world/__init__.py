"""A seeded true field and its sensors' bits, with no sockets or clock."""
