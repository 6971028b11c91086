"""Prepares every process of a project that sets `CELERY_APP`."""

import atexit
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from django.core import checks
from django.core.exceptions import ImproperlyConfigured

from executions import notifier


def install() -> None:
    if find_spec("celery") is None:
        raise ImproperlyConfigured("CELERY_APP needs Celery: install attune-web's `celery` extra")
    from workflows.celery import publisher

    import_module("workflows.celery.task")
    notifier.listen(notifier.Topic.READY, publisher.post)
    atexit.register(publisher.close)
    checks.register(check_app, "attune")


def check_app(**kwargs: Any) -> list[checks.Error]:
    from workflows.celery import broker

    try:
        broker.app()
    except ImproperlyConfigured as error:
        return [checks.Error(str(error), id="attune.E100")]
    return []
