"""Writes answers and trees to a terminal."""
