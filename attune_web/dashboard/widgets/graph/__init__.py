"""Lays out a task graph or a dataflow for SVG."""
