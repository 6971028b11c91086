"""Fires cron schedules, which are declared in code and kept in the database."""
