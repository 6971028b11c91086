"""A read-only admin whose actions call the runtime. Importing a module registers its pages."""

from attune_web.admin import catalog, executions, schedules, steps, workflows

__all__ = ["catalog", "executions", "schedules", "steps", "workflows"]
