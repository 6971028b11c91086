"""Turns off PostgreSQL's deduplication on indexes whose keys are all different.

There it finds only the versions of one row, which are about to be dead. Merging them whenever a
page fills up takes a tenth of the time of a change of status.
"""

from functools import partial
from typing import Any

from django.db import migrations

INDEXES = (
    *("attune_execution_pkey", "attune_exec_parent", "attune_exec_root", "attune_exec_ref"),
    *("attune_exec_status", "attune_exec_subtree", "attune_exec_created", "attune_exec_batch"),
    *("attune_exec_live_batch", "attune_step_pkey", "attune_step_once"),
)


def alter(change: str, apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "postgresql":
        for index in INDEXES:
            editor.execute(f"ALTER INDEX IF EXISTS {index} {change}")


class Migration(migrations.Migration):
    dependencies = [("attune_workflows", "0001_initial")]

    operations = [
        migrations.RunPython(
            partial(alter, "SET (deduplicate_items = off)"),
            partial(alter, "RESET (deduplicate_items)"),
        )
    ]
