import importlib

from tests.support.runs import children


def test_the_review_loop_returns_the_very_draft_that_was_approved(attune, monkeypatch):
    demo = importlib.reload(importlib.import_module("attune_web.demo.review"))
    monkeypatch.setattr(demo, "sleep", lambda seconds: None)
    handle = demo.review.start(product="it")

    result = handle.result()

    reviews = [one for one in children(handle) if one.workflow_task["task_name"] == "critique"]
    assert [one.result.approved for one in reviews] == [False, False, False, True]
    assert result["published"] == result["draft"] == reviews[-1].parameters["draft"]
    assert result["draft"] == "You can use it to get a unique view of your work."
