"""Runs executions on Celery workers.

A message only prompts a worker to claim an id; the database stays the source of truth.

Nothing in this package is imported unless `CELERY_APP` is set.
"""
