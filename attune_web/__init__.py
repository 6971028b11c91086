"""Provides the dashboard, admin, REST API and command line."""
