"""Exposes the bundled site to your own WSGI server."""

import os

from django.core.wsgi import get_wsgi_application
from servestatic import ServeStatic

from attune_web.site.static import with_static_files

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "attune_web.settings")

application = with_static_files(ServeStatic, get_wsgi_application())
