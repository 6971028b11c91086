"""What the proxy between the workers and PostgreSQL does to their writes."""

import random
import re
import time
from collections import Counter

STATEMENT_TIMEOUT_SECONDS = 0.5

_WRITE = re.compile(rb"INSERT |UPDATE |COMMIT")
# The one statement that commits a step by itself, in its prepared form and its plain one.
_LONE_STEP = re.compile(
    rb"Q....(?:EXECUTE attune_\d+\(\d+,\d+,'[^']+',\d+,|INSERT INTO attune_step )", re.DOTALL
)


class BadNetwork:
    def __init__(self, seed):
        self._chance = random.Random(seed)
        self._kinds = {
            "writes delayed": (0.01, self._delay),
            "writes dropped": (0.003, self._drop),
            "answers lost": (0.003, self._lose_answer),
            "writes late": (0.003, self._deliver_late),
        }
        self.counts = Counter(dict.fromkeys(self._kinds, 0))

    def __call__(self, link, data):
        # A lone step's write is the only one that holds no lock while it is under way.
        weight = 8 if _LONE_STEP.match(data) else bool(_WRITE.search(data))
        for name, (chance, mistreat) in self._kinds.items():
            if self._chance.random() < chance * weight:
                self.counts[name] += 1
                return mistreat(link, data)
        return link.deliver(data)

    def _delay(self, link, data):
        time.sleep(self._chance.uniform(0, 0.2))
        link.deliver(data)

    def _drop(self, link, data):
        link.drop_client()

    def _lose_answer(self, link, data):
        link.drop_client()
        link.deliver(data)

    def _deliver_late(self, link, data):
        link.drop_client()
        time.sleep(self._chance.uniform(0.02, 0.6))
        link.deliver(data)
