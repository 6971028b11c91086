"""These migration operations change a large table while workers go on writing to it.

Migrations refer to them, so they keep their names. One that changes indexes with them does nothing
else, and sets `atomic = False`: it can then be run again after an interruption.
"""

from typing import Any

from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.operations.base import Operation


class AddColumn(migrations.AddField):
    """Adds a field that has a constant `db_default`, without copying a SQLite table."""

    def database_forwards(self, app_label: str, editor: Any, before: Any, after: Any) -> None:
        model = after.apps.get_model(app_label, self.model_name)
        if editor.connection.vendor != "sqlite":
            super().database_forwards(app_label, editor, before, after)
        elif self.allow_migrate_model(editor.connection.alias, model):
            BaseDatabaseSchemaEditor.add_field(editor, model, model._meta.get_field(self.name))


class DropSignChecks(Operation):
    """Turns a model's positive integer fields into plain ones, which have no CHECK constraint.

    PostgreSQL parses every CHECK again for each write. SQLite keeps the constraints: they cost
    nothing there, and dropping them would copy the table. Going back does not add them again.
    An `AlterField` for each would rebuild the project's models as often, which is slow.
    """

    def __init__(self, model_name: str, names: list[str]) -> None:
        self.model_name, self.names = model_name, names

    def describe(self) -> str:
        return f"Drop the sign checks of {self.model_name}"

    def state_forwards(self, app_label: str, state: Any) -> None:
        fields = state.models[app_label, self.model_name].fields
        for name in self.names:
            is_big = isinstance(fields[name], models.BigIntegerField)
            plain = models.BigIntegerField if is_big else models.IntegerField
            fields[name] = plain(**fields[name].deconstruct()[3])
        state.reload_model(app_label, self.model_name, delay=True)

    def database_forwards(self, app_label: str, editor: Any, before: Any, after: Any) -> None:
        old, new = (state.apps.get_model(app_label, self.model_name) for state in (before, after))
        connection = editor.connection
        if connection.vendor != "sqlite" and self.allow_migrate_model(connection.alias, new):
            for name in self.names:
                editor.alter_field(old, old._meta.get_field(name), new._meta.get_field(name))

    def database_backwards(self, app_label: str, editor: Any, before: Any, after: Any) -> None:
        pass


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
