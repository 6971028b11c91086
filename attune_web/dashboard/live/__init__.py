"""Keeps an open page up to date."""
