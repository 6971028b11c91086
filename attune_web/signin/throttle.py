"""Slows the guessing of passwords. The counts are in the database, so all processes share them."""

import unicodedata
from datetime import timedelta

from django.db.models import F
from django.utils.crypto import salted_hmac

from attune_web.models import FailedSignIns
from executions import clock, db

FREE_FOR_A_NAME = 5
#: Higher, because an office or a proxy is one address.
FREE_FOR_AN_ADDRESS = 30
FIRST_WAIT_SECONDS = 5
#: Short, because anyone who knows a name can make its owner wait.
LONGEST_WAIT_SECONDS = 300
MEMORY = timedelta(hours=1)


def admit(name: str, address: str) -> float:
    """Returns the seconds still to wait, or 0 if the password may be checked now.

    An admitted attempt counts as failed until `forgive`, so guesses sent together gain nothing.
    """
    free = {_of_name(name): FREE_FOR_A_NAME, _of_address(address): FREE_FOR_AN_ADDRESS}

    def work() -> float:
        db.lock_name("sign-ins")
        FailedSignIns.objects.filter(last_at__lt=clock.now() - MEMORY).delete()
        known = FailedSignIns.objects.in_bulk(free)
        wait = max((_wait(row, free[digest]) for digest, row in known.items()), default=0)
        if not wait:
            for digest in free:
                count = known[digest].count if digest in known else 0
                FailedSignIns(digest=digest, count=count + 1).save()
        return wait

    return db.write(work)


def forgive(name: str, address: str) -> None:
    FailedSignIns.objects.filter(digest=_of_name(name)).delete()
    # Only this attempt: knowing one password must not buy fresh guesses at the others.
    FailedSignIns.objects.filter(digest=_of_address(address), count__gt=0).update(
        count=F("count") - 1
    )


def _wait(failures: FailedSignIns, free: int) -> float:
    if failures.count < free:
        return 0
    seconds = min(FIRST_WAIT_SECONDS << (failures.count - free), LONGEST_WAIT_SECONDS)
    return max(0, clock.until(failures.last_at) + seconds)


def _of_name(name: str) -> str:
    return _digest("name", unicodedata.normalize("NFKC", name).strip().casefold())


def _of_address(address: str) -> str:
    return _digest("address", address)


def _digest(kind: str, text: str) -> str:
    # People type passwords into the name field.
    value = text.encode(errors="backslashreplace")
    return salted_hmac(f"attune.{kind}", value, algorithm="sha256").hexdigest()
