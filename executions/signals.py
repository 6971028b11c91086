"""The Django signal that the tree sends. `workflows` exports it."""

from django.dispatch import Signal

#: Sent after the commit whenever an execution completes, fails, times out or is cancelled, by
#: the process that ended it. The sender is `Execution`, and the arguments are `execution_id`,
#: `ref`, `status` and `parent_id`. A receiver's error is logged, and changes nothing.
execution_ended = Signal()
