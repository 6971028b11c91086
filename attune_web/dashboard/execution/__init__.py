"""Builds the parts of an execution's page."""
