"""The language of `{{ }}`: it sees plain JSON data, and nothing else of Python."""
