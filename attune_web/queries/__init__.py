"""Reads many executions at once, for all faces: filters, counts and changes."""
