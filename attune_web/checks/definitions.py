"""Reports the files that discovery could not load.

These are only warnings, because one bad file stops no other.
"""

from collections.abc import Iterator

from django.core.checks import Warning

from workflows import loading


def problems() -> Iterator[Warning]:
    for problem in loading.discovered_problems:
        hint = None if problem.is_warning else "The file is not loaded."
        yield Warning(f"{problem}.", hint=hint, id="attune.W030")
