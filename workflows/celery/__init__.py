"""Celery as the engine. A message is only a prompt to claim an id; the database stays the truth.

Nothing in this package is imported unless `CELERY_APP` is set.
"""
