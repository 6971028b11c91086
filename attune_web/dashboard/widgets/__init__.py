"""Builds small pieces of markup that several pages share."""
