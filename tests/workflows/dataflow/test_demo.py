import importlib.util
import sys

import pytest

from tests.support.runs import children


@pytest.fixture
def demo(monkeypatch):
    """A copy of the module, whose definitions are forgotten with it."""
    spec = importlib.util.find_spec("attune_web.demo.review")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, module)
    spec.loader.exec_module(module)
    module.sleep = lambda seconds: None
    return module


def test_the_review_loop_returns_the_very_draft_that_was_approved(attune, demo):
    handle = demo.review.start(product="it")

    result = handle.result()

    reviews = [one for one in children(handle) if one.workflow_task["task_name"] == "critique"]
    assert [one.result.approved for one in reviews] == [False, False, False, True]
    assert result["published"] == result["draft"] == reviews[-1].parameters["draft"]
    assert result["draft"] == "You can use it to get a unique view of your work."
