"""Changes executions' statuses: creating, claiming, waiting, ending, stopping and reopening."""
