"""Holds the REST API's views, in one module for each resource."""
