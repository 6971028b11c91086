"""A resume takes a stopped or failed execution back to a step, and reopens it."""
