"""The bundled settings."""

import os
from pathlib import Path

import dj_database_url

from attune_web.site.base import *  # noqa: F403

HOME = Path(os.environ.get("ATTUNE_HOME", ".attune")).resolve()
HOME.mkdir(parents=True, exist_ok=True, mode=0o700)

DATABASES = {
    "default": dj_database_url.config(
        "ATTUNE_DATABASE_URL", default=f"sqlite:///{HOME / 'attune.sqlite3'}"
    )
}
