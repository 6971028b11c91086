"""Defines the `core.*` actions, which are always registered."""
