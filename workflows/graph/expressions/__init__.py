"""Expressions in `{{ }}` see plain JSON data, and nothing else of Python."""
