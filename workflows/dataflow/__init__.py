"""Dataflows: steps that run whenever the variables that they read have new versions."""
