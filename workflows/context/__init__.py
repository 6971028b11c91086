"""A context says where the running code is, and so what the public functions do there."""
