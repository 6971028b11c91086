"""Subprocesses that end with the step or action that started them."""
