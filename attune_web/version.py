"""Finds the installed version of the package."""

from importlib import metadata


def installed() -> str:
    try:
        return metadata.version("attune-web")
    except metadata.PackageNotFoundError:  # a checkout that is not installed
        return "0"
