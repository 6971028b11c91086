"""Holds the dashboard's views, in one module for each page."""
