"""Holds the examples that `attune-web demo` runs, which loads every file in this folder."""
