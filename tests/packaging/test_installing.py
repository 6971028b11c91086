import re
import zipfile

import httpx
import pytest

from tests.support.commands import Shell
from tests.support.processes import ROOT
from tests.support.waiting import eventually

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(600)]


def test_the_wheel_carries_every_template_and_static_file_and_no_test(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert len(names) == len(set(names))
    assets = [file for top in ("templates", "static") for file in (ROOT / top).rglob("*.*")]
    assert {f"attune_web/{file.relative_to(ROOT)}" for file in assets} <= set(names)
    tops = {name.partition("/")[0] for name in names if ".dist-info" not in name}
    assert tops == {"attune_web", "executions", "workflows"}


@pytest.mark.parametrize("source", ["from_wheel", "from_git"])
def test_an_installed_demo_serves_its_styles_and_scripts(source, request, tmp_path):
    program = request.getfixturevalue(source) / "attune-web"
    with (
        Shell(tmp_path, [program], installed=True) as shell,
        httpx.Client(follow_redirects=True, trust_env=False) as client,
    ):
        demo = shell("demo", "--port", 0)
        home = client.get(demo.link).raise_for_status()
        assert "demo.audit_package" in home.text
        pages = [home.url.join(path) for path in ("", "executions/1/", "admin/", "api/v1/docs")]
        text = "".join(client.get(page).raise_for_status().text for page in pages)
        assets = set(re.findall(r'(?:href|src)="(\S+\.(?:css|js))"', text))
        assert any("htmx" in asset for asset in assets) and len(assets) > 10
        for asset in assets:
            reply = client.get(home.url.join(asset)).raise_for_status()
            assert re.search("css|javascript", reply.headers["content-type"]) and reply.content
        asking = home.url.join("api/v1/executions?wait_reason=user")
        eventually(lambda: client.get(asking).json()["results"])
        assert demo.stop().status == 0 and "Traceback" not in demo.err
        assert shell("--version").succeeds().out.startswith("attune-web 0.")
