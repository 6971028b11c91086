"""A task graph or a dataflow, laid out for SVG."""
