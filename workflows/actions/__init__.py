"""The driver of actions: one function as one execution."""
