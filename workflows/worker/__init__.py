"""The worker: claims executions, keeps their leases, and hands them to their drivers."""
