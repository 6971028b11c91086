"""The tree sends one Django signal, which `workflows` exports."""

from django.dispatch import Signal

execution_ended = Signal()
"""Sent after the commit whenever an execution completes, fails, times out or is cancelled.

The process that ended it sends it. The sender is `Execution`, and the arguments are `execution_id`,
`ref`, `status` and `parent_id`. A receiver's error is logged, and changes nothing.

Example:
    @receiver(execution_ended)
    def count(sender, ref, status, **kwargs): ...
"""
