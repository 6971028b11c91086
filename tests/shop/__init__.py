"""A host app for the tests."""
