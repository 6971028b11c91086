"""Turns a tree of executions and steps into a bounded list of rows."""
