"""Loaded by a worker whose machine's clock is wrong by ATTUNE_TEST_SKEW seconds."""

import os
import time

import time_machine

time_machine.travel(time.time() + float(os.environ["ATTUNE_TEST_SKEW"])).start()
