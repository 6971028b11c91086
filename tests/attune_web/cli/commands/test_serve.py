import os
import re
import stat

import httpx
import pytest
from django.db import connection

from tests.support.commands import database_url
from tests.support.ports import reserved_port
from tests.support.runs import reaches
from workflows import start
from workflows.models import WorkerRecord


@pytest.fixture
def port():
    with reserved_port() as reserved:
        yield reserved


def test_the_first_link_signs_in_once_and_then_no_more_are_printed(shell, port):
    shell.write("flows.py", "from workflows import workflow\nworkflow(name='one')(lambda: 1)")
    server = shell("serve", "--port", port, "--load", "flows.py")
    with httpx.Client(follow_redirects=True, trust_env=False) as browser:
        page = browser.get(server.link)
        assert (page.status_code, page.url.path) == (200, "/")
        assert browser.get(page.url.join("/admin/")).url.path == "/admin/"
        style = re.findall(r'href="(\S+\.css)"', page.text)[0]
        assert "text/css" in browser.get(page.url.join(style)).headers["content-type"]
        assert httpx.get(server.link, trust_env=False).status_code == 403
        reaches(start("one"), "completed")

        with browser.stream("GET", page.url.join("/api/v1/executions/stream")) as stream:
            assert stream.status_code == 200
            assert server.stop().status == 0
    assert "Traceback" not in server.err and "ERROR" not in server.err

    again = shell("serve", "--port", port, "--no-worker")
    again.says(f"The dashboard is at {page.url}")
    assert "key=" not in again.out and not WorkerRecord.objects.alive().exists()


def test_behind_a_proxy_that_ends_tls_cookies_are_secure_and_plain_http_is_sent_on(shell, port):
    server = shell("serve", "--port", port, "--no-worker", ATTUNE_SITE_URL="https://flows.example")
    path = server.says(r"https://flows.example(/sign-in/\S+)\n")
    local = f"http://127.0.0.1:{port}"
    with httpx.Client(base_url=local, headers={"Host": "flows.example"}, trust_env=False) as proxy:
        assert proxy.get("/healthz").status_code == 200
        assert proxy.get("/inbox/").headers["Location"] == "https://flows.example/inbox/"
        reply = proxy.get(path, headers={"X-Forwarded-Proto": "https"})
        assert "max-age" in reply.headers["Strict-Transport-Security"]
        assert [cookie.secure for cookie in reply.cookies.jar] == [True, True]
        assert proxy.get("/healthz", headers={"Host": "other.example"}).status_code == 400


def test_processes_that_start_together_share_one_key_and_one_migration(fresh):
    fresh.write(
        "flows.py",
        """
        from django.conf import settings
        from workflows import workflow
        workflow(name="key")(lambda: settings.SECRET_KEY)
        """,
    )
    started = [fresh("run", "key", "--load", "flows.py") for _ in range(3)]
    home = fresh.folder / ".attune"
    printed = {one.succeeds().out for one in started}
    assert printed == {f'"{(home / "secret_key").read_text().strip()}"\n'}
    for path in (home, home / "secret_key", home / "attune.sqlite3"):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0


@pytest.mark.postgresql
def test_processes_that_start_together_migrate_postgresql_once(fresh, transactional_db):
    name = f"attune_test_fresh_{os.getpid()}"
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name}")
        try:
            url = database_url(name)
            started = [fresh("token", "bot", ATTUNE_DATABASE_URL=url) for _ in range(3)]
            assert len({one.succeeds().out for one in started}) == 3
        finally:
            cursor.execute(f"DROP DATABASE {name} WITH (FORCE)")
