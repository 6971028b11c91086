"""This package holds the execution tree, and it alone writes an execution's status."""
