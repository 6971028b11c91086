"""Routing decides which task comes next, with no database and no expressions."""
