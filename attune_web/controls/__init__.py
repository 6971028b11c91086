"""Adds bulk changes and warnings about signals to the runtime's operations."""
