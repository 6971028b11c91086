import json

import pytest

FLOW = """\
ref: shop.flow
version: 1
tasks:
  - name: first
    action: {action}
    on_success: {then}
  - name: second
    action: core.noop
"""


@pytest.fixture
def flow(tmp_path):
    def write(action="core.noop", then="second"):
        (tmp_path / "flow.yaml").write_text(FLOW.format(action=action, then=then))
        return tmp_path / "flow.yaml"

    return write


def test_an_error_gives_its_file_and_line_and_status_1_with_no_database(fresh, flow):
    flow(then="secnd")
    checked = fresh("validate", "flow.yaml", "--load", ".").wait()
    [line] = checked.out.splitlines()
    assert (checked.status, checked.err) == (1, "")
    assert line.startswith("flow.yaml:6: ") and "secnd" in line
    assert not (fresh.folder / ".attune").exists()


def test_a_warning_fails_only_when_strict(command, flow):
    assert command("validate", flow()) == "No problems.\n"
    [problem] = json.loads(command("validate", flow(action="shop.absent"), "--json"))
    assert (problem["line"], problem["severity"]) == (5, "warning")
    with pytest.raises(SystemExit, match="1"):
        command("validate", flow(action="shop.absent"), "--strict")


def test_a_path_that_does_not_exist_fails(command, capsys):
    with pytest.raises(SystemExit, match="1"):
        command("validate", "absent.yaml")
    assert "absent.yaml" in capsys.readouterr().out
