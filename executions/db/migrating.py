"""These migration operations change a large table while workers go on writing to it.

Migrations refer to them, so they keep their names. One that changes indexes with them does nothing
else, and sets `atomic = False`: it can then be run again after an interruption.
"""

from typing import Any

from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


class AddColumn(migrations.AddField):
    """For a field with a constant `db_default`, for which Django would copy a SQLite table."""

    def database_forwards(self, app_label: str, editor: Any, before: Any, after: Any) -> None:
        model = after.apps.get_model(app_label, self.model_name)
        if editor.connection.vendor != "sqlite":
            super().database_forwards(app_label, editor, before, after)
        elif self.allow_migrate_model(editor.connection.alias, model):
            BaseDatabaseSchemaEditor.add_field(editor, model, model._meta.get_field(self.name))


class DropSignCheck(migrations.AlterField):
    """From a positive integer to a plain one, since PostgreSQL parses each CHECK for every write.

    SQLite keeps the check, which costs it nothing, and which it could drop only by a copy.
    """

    def database_forwards(self, app_label: str, editor: Any, before: Any, after: Any) -> None:
        if editor.connection.vendor != "sqlite":
            super().database_forwards(app_label, editor, before, after)


class AddIndexUnlocked(migrations.AddIndex):
    """On PostgreSQL the index is built concurrently. SQLite has no such way."""

    def database_forwards(self, app_label: str, editor: Any, before: Any, after: Any) -> None:
        model = after.apps.get_model(app_label, self.model_name)
        if not _can_work_concurrently(editor):
            super().database_forwards(app_label, editor, before, after)
        elif self.allow_migrate_model(editor.connection.alias, model):
            # A build that was interrupted leaves an invalid index of that name.
            editor.remove_index(model, self.index, concurrently=True)
            editor.add_index(model, self.index, concurrently=True)


class RemoveIndexUnlocked(migrations.RemoveIndex):
    def database_forwards(self, app_label: str, editor: Any, before: Any, after: Any) -> None:
        model = before.apps.get_model(app_label, self.model_name)
        if not _can_work_concurrently(editor):
            super().database_forwards(app_label, editor, before, after)
        elif self.allow_migrate_model(editor.connection.alias, model):
            index = before.models[app_label, self.model_name_lower].get_index_by_name(self.name)
            editor.remove_index(model, index, concurrently=True)


def _can_work_concurrently(editor: Any) -> bool:
    return editor.connection.vendor == "postgresql" and not editor.connection.in_atomic_block
