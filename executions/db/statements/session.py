"""These statements set up, lock, question and reset a database session, and touch no table.

They are PostgreSQL's, but for the last section. A plain string is run on the driver's own cursor,
and takes `%s` parameters.
"""

import re

from executions.db.sql import Statement

# The server

SERVER_PROCESS = "SELECT pg_backend_pid()"
_NOW = "date_part('epoch', clock_timestamp())"
SERVER_TIME = f"SELECT {_NOW}"
SERVER_SETTINGS = """
    SELECT current_setting('server_encoding'), current_setting('default_transaction_isolation')
"""

# The shared connection

SET = "SET {name} = {value}"
PREPARE = b"PREPARE %b AS %b"
EXECUTE = b"EXECUTE %b%b"
DEALLOCATE = b"DEALLOCATE %b"
REPLAN = b"DISCARD PLANS"
BEGIN = b"BEGIN ISOLATION LEVEL READ COMMITTED"
COMMIT = b"COMMIT"

# Locks and timeouts

_LOCK = """
    CASE WHEN k = :shared THEN pg_advisory_xact_lock_shared(k) ELSE pg_advisory_xact_lock(k) END
"""

LOCK = Statement(f"SELECT {_LOCK} FROM unnest(:keys::bigint[]) k", for_effect=True)

TRY_LOCK_FOR_SESSION = Statement("SELECT pg_try_advisory_lock(:key)")

_IDLE_TIMEOUT = "set_config('idle_in_transaction_session_timeout', :idle, true)"

LOCK_AND_TELL_TIME = Statement(f"""
    SELECT {_IDLE_TIMEOUT}, (SELECT count({_LOCK}) FROM unnest(:keys::bigint[]) k), {_NOW}
""")

# transaction_timeout came with PostgreSQL 17.
_LIFT_TIMEOUTS = """
    set_config('statement_timeout', '0', true), set_config('lock_timeout', '0', true),
    CASE WHEN current_setting('transaction_timeout', true) IS NOT NULL
        THEN set_config('transaction_timeout', '0', true) END
"""

LIFT_TIMEOUTS = Statement(f"SELECT {_LIFT_TIMEOUTS}", for_effect=True)

# Notifications

LISTEN = "LISTEN {channel}"
NOTIFY = Statement("SELECT pg_notify(:channel, :payload)", for_effect=True)

# The project's sessions

# In the order of `sessions.Session`. `to_regclass` passes over a schema that the role may not use.
SESSION = """
    SELECT current_setting('transaction_isolation'), date_part('epoch', transaction_timestamp()),
        CAST(to_regclass('attune_execution') AS oid), current_setting('role'),
        current_setting('search_path'), current_setting('TimeZone')
"""

TAKE_OVER = Statement(f"{SESSION}, {_IDLE_TIMEOUT}, {_LIFT_TIMEOUTS}")

SWITCH = """
    SELECT set_config('role', %s, true), set_config('search_path', %s, true),
        set_config('TimeZone', %s, true)
"""

HAS_WRITTEN = "SELECT txid_current_if_assigned() IS NOT NULL"

HOLDS_ANYTHING = """
    SELECT EXISTS (SELECT FROM pg_cursors WHERE is_holdable)
        OR EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())
        OR pg_my_temp_schema() <> 0
            AND EXISTS (SELECT FROM pg_class WHERE relnamespace = pg_my_temp_schema())
"""

# What DISCARD ALL does, but for the statements that psycopg has prepared and counts on.
RESET = """
    CLOSE ALL; SET SESSION AUTHORIZATION DEFAULT; RESET ALL; UNLISTEN *;
    SELECT pg_advisory_unlock_all(); DISCARD TEMP; DISCARD SEQUENCES
"""
RESET_AND_DEALLOCATE = f"{RESET}; DEALLOCATE ALL"

# A shortcut, on one of the project's connections

PREPARE_SHORTCUT = "PREPARE {name} AS {text}"
EXECUTE_SHORTCUT = "EXECUTE {name}({marks})"
_RELEASE_SHORTCUT = "RELEASE SAVEPOINT attune_shortcut"
UNDER_SAVEPOINT = f"SAVEPOINT attune_shortcut; {{}}; {_RELEASE_SHORTCUT}"
UNDO_SHORTCUT = f"ROLLBACK TO SAVEPOINT attune_shortcut; {_RELEASE_SHORTCUT}"

# Around each query of an execution in a test case

SAVEPOINT = "SAVEPOINT attune_query"
ROLL_BACK_TO_SAVEPOINT = f"ROLLBACK TO {SAVEPOINT}"
RELEASE_SAVEPOINT = f"RELEASE {SAVEPOINT}"
SAVEPOINT_COMMANDS = ("SAVEPOINT", "RELEASE", "ROLLBACK")

# Reading only

BEGIN_READ_ONLY = "BEGIN READ ONLY"
REST_READ_ONLY = "SET TRANSACTION READ ONLY"
#: All that may pass to a database that is neither PostgreSQL nor SQLite.
PLAIN_READ = re.compile(r"\s*\(*SELECT\s", re.IGNORECASE)

# SQLite

BUSY_TIMEOUT = "PRAGMA busy_timeout = {milliseconds}"
SYNC_EVERY_COMMIT = "PRAGMA synchronous = FULL"
QUERY_ONLY = "PRAGMA query_only = {state}"
USE_WAL = "PRAGMA journal_mode = WAL"
