"""A project's Celery app, as `CELERY_APP` names it. Processes get theirs by ATTUNE_TEST_BROKER."""

import json
import os

from celery import Celery


def make(url, prefix, modules=()):
    """Every queue and key of it begins with `prefix`."""
    made = Celery("shop", broker=url, include=modules, set_as_current=False)
    made.conf.update(
        task_default_queue=prefix,
        broker_transport_options={"global_keyprefix": f"{prefix}:"} if "redis" in url else {},
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        # Limits for the project's own tasks, which workflows must be exempt from.
        task_soft_time_limit=1,
        task_time_limit=1.2,
        task_annotations={"*": {"soft_time_limit": 1, "time_limit": 1.2}},
    )
    return made


app = make(**json.loads(given)) if (given := os.environ.get("ATTUNE_TEST_BROKER")) else None
