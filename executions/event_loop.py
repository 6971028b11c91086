"""Django treats the database differently in a thread that is running an event loop."""

import asyncio


def in_event_loop() -> bool:
    # Listed in `asyncio.__all__`. Unlike `get_running_loop` it does not raise, which is slow.
    return asyncio._get_running_loop() is not None
