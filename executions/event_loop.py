"""Whether this thread is running an event loop, under which Django treats the database apart."""

import asyncio


def in_event_loop() -> bool:
    # Listed in `asyncio.__all__`. Unlike `get_running_loop` it does not raise, which is slow.
    return asyncio._get_running_loop() is not None
