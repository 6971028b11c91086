"""Cron schedules: declared in code, kept in the database, and fired by any worker."""
