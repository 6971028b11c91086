#!/usr/bin/env python
"""Django's own commands, on the bundled settings."""

import os
import sys

if __name__ == "__main__":
    from django.core.management import execute_from_command_line

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "attune_web.settings")
    execute_from_command_line(sys.argv)
