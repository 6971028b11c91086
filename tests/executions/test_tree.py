import re
from pathlib import Path

import pytest
from django.db import IntegrityError, transaction

from executions import paths, tree
from executions.models import Execution
from executions.statuses import TRANSITIONS
from tests.support.runs import children, failure, row
from workflows import get, receive, workflow

DEPTH = paths.LEVELS + 8


@pytest.fixture
def chain(attune):
    """Deeper than a path reaches. Each link also has a finished leaf, and the last one waits."""

    @workflow
    def leaf():
        pass

    @workflow
    def link(left):
        leaf.start()
        return link(left - 1) if left else 1 / receive("divisor")

    link.start(DEPTH)
    attune.run_until_idle()
    return list(Execution.objects.filter(action_ref=link.ref).order_by("depth"))


@pytest.mark.parametrize("depth", [0, 1, paths.LEVELS - 1, paths.LEVELS, DEPTH])
def test_relatives_take_one_query_at_any_depth(chain, depth, django_assert_num_queries):
    node = chain[depth]
    with django_assert_num_queries(3):
        ancestors, descendants = list(node.get_ancestors()), list(node.get_descendants())
        own = list(node.get_children())
    assert ancestors == chain[:depth][::-1]
    assert len(descendants) == 2 * (DEPTH - depth) + 1
    assert descendants == sorted(descendants, key=lambda one: one.id)
    assert own == [one for one in descendants if one.parent_id == node.id]
    assert node.get_parent() == (chain[depth - 1] if depth else None)
    assert (node.root_id, node.is_workflow_task()) == (chain[0].id, False)
    links = DEPTH - depth + 1
    assert tree.summarise(node) == tree.Summary(
        2 * links, {"waiting": links, "completed": links}, None
    )


@pytest.mark.parametrize("depth", [0, paths.LEVELS + 1])
def test_cancel_reaches_the_bottom_from_any_depth(chain, depth):
    assert get(chain[depth].id).cancel() == DEPTH - depth + 1


def test_a_deep_failure_is_the_cause_of_every_ancestor(chain):
    get(chain[-1].id).send("divisor", 0)
    error = failure(get(chain[0].id))
    assert str(error).endswith("failed: ZeroDivisionError: division by zero")
    assert {tree.summarise(row(link)).cause for link in chain} == {chain[-1].id}
    assert len(row(chain[0]).stored_error) < 2 * len(row(chain[-3]).stored_error)


def test_a_wait_for_a_child_shows_the_childs_own_wait(chain):
    parent, child = chain[-2:]
    wait = tree.waits([parent])[parent.id]
    assert (wait["reason"], wait["wait_key"]) == ("subworkflow", f"subworkflow:{child.id}")
    assert wait["details"] == {
        "sub_run_id": child.id,
        "sub_workflow_id": child.action_ref,
        "sub_waiting": child.wait,
    }
    assert (child.wait["reason"], len(children(child))) == ("event", 1)


@pytest.mark.parametrize("status", ["completed", "running"])
def test_the_database_refuses_an_impossible_row(chain, status):
    with pytest.raises(IntegrityError), transaction.atomic():
        Execution.objects.filter(id=chain[0].id).update(status=status)


def test_the_docs_list_the_transitions_as_they_are():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    table = page.split("## Statuses")[1].split("\n## ")[0]
    rows = re.findall(r"^\| ([a-z ]+) \| ([a-z, ]+) \| (\w+) \|$", table, re.MULTILINE)
    assert {name: (tuple(old.split(", ")), new) for name, old, new in rows} == TRANSITIONS
