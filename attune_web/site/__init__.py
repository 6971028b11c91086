"""Holds the bundled Django project, which the `attune-web` command runs."""
