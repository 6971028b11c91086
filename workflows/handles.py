"""`Handle` is stored in users' databases under this path, which therefore still imports it."""

from workflows.authoring.handles import Handle

__all__ = ["Handle"]
