"""A host project, made as docs/embedding.md says."""

import re
import sys
import textwrap

from tests.support.processes import ROOT


def create_project(shell, python=sys.executable):
    """In the shell's folder. From then on the shell runs its `manage.py`."""
    shell("-m", "django", "startproject", "host", ".", program=[python]).succeeds()
    shell.program = python, "manage.py"
    manual = (ROOT / "docs/embedding.md").read_text()
    apps, urls = re.findall(r"```python\n(.*?)```", manual, re.S)[:2]
    append(shell, "host/settings.py", apps)
    append(shell, "host/urls.py", urls.replace('"ops/"', '"flows/"'))


def append(shell, name, text):
    with (shell.folder / name).open("a") as file:
        file.write(f"\n{textwrap.dedent(text)}")
