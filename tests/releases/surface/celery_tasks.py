"""Prints the names and parameters of Attune's tasks on a project's Celery app."""

import inspect
import json
import os

import django
from celery import Celery

app = Celery(broker="memory://")
os.environ.update(DJANGO_SETTINGS_MODULE="attune_web.settings", ATTUNE_CELERY_APP="__main__.app")
django.setup()
app.loader.import_default_modules()
ours = {name: task for name, task in app.tasks.items() if name.startswith("attune")}
print(
    json.dumps({name: list(inspect.signature(task.run).parameters) for name, task in ours.items()})
)
