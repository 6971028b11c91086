import time

PATIENCE_SECONDS = 30


def eventually(condition, seconds=PATIENCE_SECONDS):
    """Return the condition's first true value."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"still not true after {seconds} s"
        time.sleep(0.005)
    return value
