"""Exposes the bundled site to your own ASGI server."""

import os

from django.core.asgi import get_asgi_application
from servestatic import ServeStaticASGI

from attune_web.site.static import with_static_files

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "attune_web.settings")

application = with_static_files(ServeStaticASGI, get_asgi_application())
