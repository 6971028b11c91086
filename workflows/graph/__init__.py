"""YAML task graphs."""
