"""Configures the Django app, and registers its system checks."""

from typing import Any

from django.apps import AppConfig
from django.core.exceptions import ImproperlyConfigured

from attune_web import checks
from attune_web.checks import packages


class AttuneWebConfig(AppConfig):
    name = "attune_web"
    verbose_name = "Attune Web"
    default_auto_field = "django.db.models.BigAutoField"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if fatal := list(packages.problems()):
            raise ImproperlyConfigured(" ".join(map(checks.one_line, fatal)))

    def ready(self) -> None:
        checks.register()
