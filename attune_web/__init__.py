"""The faces of the runtime: dashboard, admin, REST and command line."""
