from store.flows import calls, children, errors, kinds, schedules, secrets, values  # noqa: F401
