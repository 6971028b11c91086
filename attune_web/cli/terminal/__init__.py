"""Writes answers, progress and trees to a terminal."""
