"""Supports signing in with a password or a one-time link."""
