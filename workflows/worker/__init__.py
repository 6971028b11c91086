"""Claims executions, keeps their leases, and hands them to their drivers."""
