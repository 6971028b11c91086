"""The `core.*` actions, which are always registered."""
