"""The machine's Chromium, driven by Playwright.

Playwright keeps an event loop running in its thread, where Django refuses to use the database. So
it gets a thread of its own, and callers get stand-ins that pass each call on to that thread.
"""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from django.conf import settings
from django.test import Client

QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]

_thread = ThreadPoolExecutor(1, "playwright")
_drivers = []


class StandIn:
    def __init__(self, real):
        self.real = real

    def __getattr__(self, name):
        return _over_there(getattr, self, name)

    def __call__(self, *args, **kwargs):
        __tracebackhide__ = True
        return _over_there(self.real, *args, **kwargs)

    def __enter__(self):
        return _over_there(self.real.__enter__)

    def __exit__(self, *exception):
        return _over_there(self.real.__exit__, *exception)


def _over_there(function, *args, **kwargs):
    __tracebackhide__ = True
    named = {name: _real(value) for name, value in kwargs.items()}
    return _stand_in(_thread.submit(function, *map(_real, args), **named).result())


def _real(value):
    return value.real if isinstance(value, StandIn) else value


def _stand_in(value):
    if isinstance(value, list):
        return [_stand_in(item) for item in value]
    is_playwrights = callable(value) or type(value).__module__.startswith("playwright")
    return StandIn(value) if is_playwrights else value


@contextmanager
def _driver():
    """Playwright allows one to a thread, so a browser launched beside another shares it."""
    from playwright.sync_api import sync_playwright

    if _drivers:
        yield _drivers[0]
        return
    with StandIn(sync_playwright()) as driver:
        _drivers.append(driver)
        try:
            yield driver
        finally:
            _drivers.clear()


@contextmanager
def launched():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "chromium is not on PATH"
    with _driver() as driver:
        browser = driver.chromium.launch(executable_path=path, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


def sign_in(context, user, url):
    client = Client()
    client.force_login(user)
    name = settings.SESSION_COOKIE_NAME
    context.add_cookies([{"name": name, "value": client.cookies[name].value, "url": url}])
