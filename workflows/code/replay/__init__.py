"""Matches a workflow's calls with its history, and gives it the recorded outcomes."""
