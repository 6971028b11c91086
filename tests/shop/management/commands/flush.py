"""In place of Django's `flush`, which ends every test that commits and costs more than most do."""

from django.core.management.color import no_style
from django.core.management.commands import flush
from django.db import connections

#: Migrating fills these and no test changes them, so they need not be emptied and filled again.
KEPT = {"django_content_type", "auth_permission"}
#: On PostgreSQL a TRUNCATE replaces the files of every table and index, so it is left until
#: deleted rows take up enough room to slow the next test.
ROOM_BYTES = 1024**2


class Command(flush.Command):
    def handle(self, *, database, interactive, reset_sequences=True, **options):
        if interactive:
            return super().handle(database=database, interactive=True, **options)
        connection = connections[database]
        tables = sorted(set(connection.introspection.django_table_names()) - KEPT)
        if connection.vendor == "postgresql" and not reset_sequences and _is_small(connection):
            names = list(map(connection.ops.quote_name, tables))
            statements = [f"LOCK {', '.join(names)} IN EXCLUSIVE MODE"]
            statements.append("; ".join(f"DELETE FROM {name}" for name in names))
        else:
            statements = connection.ops.sql_flush(
                no_style(), tables, reset_sequences=reset_sequences
            )
        connection.ops.execute_sql_flush(statements)


def _is_small(connection):
    with connection.cursor() as cursor:
        cursor.execute("SELECT sum(pg_relation_size(relid)) FROM pg_stat_user_tables")
        return cursor.fetchone()[0] < ROOM_BYTES
