"""A task graph is a workflow written in YAML, as tasks and the transitions between them."""
