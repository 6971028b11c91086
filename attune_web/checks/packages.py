"""Faults that stop Django from importing the models, and so cannot wait for the system checks."""

from collections.abc import Iterator
from importlib.util import find_spec

from django.conf import settings
from django.core.checks import Error

#: Each of our packages with a common name, and a module that only ours has.
OURS = {"executions": "leases", "workflows": "startable"}
NEEDED = (*OURS, "django.contrib.auth", "django.contrib.contenttypes")


def problems() -> Iterator[Error]:
    for package, module in OURS.items():
        found = find_spec(package)
        if found and not (found.submodule_search_locations and find_spec(f"{package}.{module}")):
            yield Error(
                f"{found.origin} shadows Attune's package {package!r}.",
                hint="Rename it, or move it inside one of your apps.",
                id="attune.E002",
            )
    for app in NEEDED:
        if not any(f"{entry}.".startswith(f"{app}.") for entry in settings.INSTALLED_APPS):
            yield missing_app(app)


def missing_app(name: str) -> Error:
    return Error(f"{name!r} is not in INSTALLED_APPS.", hint="Add it.", id="attune.E001")
