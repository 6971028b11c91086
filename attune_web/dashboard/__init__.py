"""Serves the dashboard's pages, which are rendered on the server and update in place."""
