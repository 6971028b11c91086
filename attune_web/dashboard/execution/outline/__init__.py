"""The tree of executions and steps, as a bounded list of rows."""
