"""Our statements sometimes run in a PostgreSQL session that belongs to the project.

They need READ COMMITTED, to see what others committed before a lock was granted. On a worker they
also need our own tables, role and time zone, whichever ones user code has switched to.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from django.db import Error, transaction

from executions.db.direct import has_psycopg_3
from executions.db.statements import session as session_statements
from executions.errors import AttuneError


class Session(NamedTuple):
    isolation: str
    #: When its transaction began, which tells one transaction from the next.
    began_at: float
    #: The OID of the table that the name `attune_execution` resolves to.
    table: int | None
    role: str
    search_path: str
    time_zone: str

    def is_like(self, other: "Session") -> bool:
        return (self.table, self.role, self.time_zone) == (other.table, other.role, other.time_zone)


#: The state of a new connection. It is None until a worker has opened one.
_ours: Session | None = None


def note_ours(connection: Any) -> None:
    global _ours
    if connection.vendor == "postgresql":
        _ours = ask(connection)


def ask(connection: Any) -> Session:
    with connection.cursor() as cursor:
        cursor.execute(session_statements.SESSION)
        return Session(*cursor.fetchone())


@contextmanager
def read_committed(connection: Any) -> Iterator[None]:
    """A transaction that begins inside names its level, whatever the server's default is."""
    if connection.vendor != "postgresql" or not connection.get_autocommit():
        yield
        return
    from django.db.backends.postgresql.psycopg_any import IsolationLevel

    raw = connection.connection
    with connection.wrap_database_errors:
        before, raw.isolation_level = raw.isolation_level, IsolationLevel.READ_COMMITTED
    try:
        yield
    finally:
        with suppress(connection.Database.Error):  # it has been lost
            raw.isolation_level = before


@contextmanager
def savepoint(connection: Any) -> Iterator[Session]:
    """`atomic` inside the caller's transaction, which is refused at another isolation level."""
    found: list[Session] = []

    def asking_too(
        execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any
    ) -> Any:
        if not sql.startswith("SAVEPOINT"):
            return execute(sql, params, many, context)
        result = execute(f"{session_statements.SESSION}; {sql}", params, many, context)
        found.append(Session(*context["cursor"].fetchone()))
        return result

    with ExitStack() as stack:
        # The question travels with the SAVEPOINT, unless that might be a prepared statement.
        if has_psycopg_3(connection) and connection.connection.prepare_threshold is None:
            with connection.execute_wrapper(asking_too):
                stack.enter_context(transaction.atomic())
        else:
            stack.enter_context(transaction.atomic())
        session = found[0] if found else ask(connection)
        if session.isolation in ("repeatable read", "serializable"):
            raise AttuneError(
                f"this transaction is {session.isolation.upper()}, and executions can be changed "
                "only at READ COMMITTED; make the call outside it, or from transaction.on_commit"
            )
        yield session


@contextmanager
def as_ours(connection: Any, found: Session) -> Iterator[None]:
    """Inside a transaction, undo what user code did to the session, and then redo it."""
    ours = _ours
    if ours is None or found.is_like(ours):
        yield
        return

    def switching(execute: Callable[..., Any], *arguments: Any) -> Any:
        # Before every statement, because django-tenants sets the path for every cursor.
        _switch(connection, ours)
        return execute(*arguments)

    try:
        with connection.execute_wrapper(switching):
            yield
    except BaseException:
        with suppress(Error):  # the transaction has failed, and its rollback will do this
            _switch(connection, found)
        raise
    _switch(connection, found)


def _switch(connection: Any, to: Session) -> None:
    with connection.wrap_database_errors, connection.connection.cursor() as cursor:
        cursor.execute(session_statements.SWITCH, [to.role, to.search_path, to.time_zone])
