"""Exceptions are stored with what a handler reads, and rebuilt so that its `except` matches."""
