"""Serves the health check and the metrics."""
