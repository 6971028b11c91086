"""The table and the picture, which faces ask for in a process that may lack the code."""

import json

import pytest
from pydantic import SecretStr

from executions import values
from tests.support.runs import children, row, steps
from tests.workflows.dataflow.tables import cells, counting, rows
from workflows import Dataflow, action
from workflows.dataflow import table
from workflows.definitions import registry
from workflows.engine import catalog, operations
from workflows.engine.drivers import driver_for
from workflows.engine.pictures import Edge, Node


def test_a_row_shows_the_ten_latest_versions_of_a_variable(attune):
    handle = counting().start(b=12, a=0)
    handle.result()

    def versions(one):
        return [entry["version"] for entry in one["context"] if entry["name"] == "a"]

    assert versions(rows(handle)[9]) == list(range(10))
    assert versions(rows(handle)[14]) == list(range(5, 15))
    assert rows(handle)[14]["context"][0] == {"name": "b", "version": 0, "value": 12}


def test_pages_fit_together_and_take_two_queries(attune, django_assert_num_queries):
    handle = counting().start(b=12)
    handle.result()
    registry.unregister("count")
    execution, whole = row(handle), rows(handle)

    with django_assert_num_queries(2):
        assert table.count(execution) == len(whole) == 15
        assert table.generations(execution, 12, 2) == whole[12:14]
    assert [one for start in (0, 7, 14) for one in rows(handle, start=start, limit=7)] == whole
    assert rows(handle, start=15) == rows(handle, start=10**30) == rows(handle, limit=0) == []


def test_the_table_grows_as_the_run_goes(attune):
    handle = counting().start(b=3)
    assert cells(handle) == [("b_0=3", "")]
    attune.run_one()
    assert cells(handle) == [("b_0=3", "plus_one_1()")]
    attune.run_one()
    attune.run_one()
    assert len(cells(handle)) == table.count(row(handle)) == 2


def test_a_generation_stores_only_its_changes(attune):
    handle = counting().start(b=30)
    handle.result()

    assert len({len(json.dumps(step.state)) for step in steps(handle)[11:30]}) == 1


def test_other_kinds_have_no_table(attune):
    execution = row(action(lambda: 1, name="one").start())

    assert (table.count(execution), table.generations(execution)) == (0, [])


def test_long_values_are_cut(attune):
    flow = Dataflow("flow")
    flow.step(lambda text: [text], name="listed")
    handle = flow.start(text="x" * 300_000)
    handle.result()

    text, listed = rows(handle)[1]["context"]
    assert text == {"name": "text", "version": 0, "value": "x" * 499 + "…", "truncated": True}
    assert (listed["value"][:4], listed["truncated"]) == ('["xx', True)
    assert steps(handle)[0].result == {"listed": ["x" * 300_000]}


@pytest.mark.parametrize("has_code", [True, False])
def test_a_secret_is_masked_everywhere_and_reaches_its_readers(attune, has_code):
    flow = Dataflow("flow", stop_when=lambda latest: "length" in latest and int(latest["url"]))
    flow.step(lambda token: 1, name="untyped")

    @flow.step
    def url(token: SecretStr):
        return f"/?key={token.get_secret_value()}"

    flow.step(lambda url: len(url), name="length")
    if has_code:
        handle = flow.start(token="marker-9z")
    else:
        catalog.publish([flow.definition])
        registry.unregister("flow")
        handle = operations.start("flow", {"token": "marker-9z"})
        registry.register(flow.definition)
    attune.run_until_idle()

    executions = [row(handle), *children(handle)]
    stored = [
        row(handle).workflow_execution.stored_variables,
        *(text for one in executions for text in (one.stored_parameters, one.stored_result)),
        *(step.stored_result for step in steps(handle)),
    ]
    shown = [rows(handle), row(handle).error, steps(handle, "state"), *map(values.show, stored)]
    assert "marker-9z" not in json.dumps(shown)
    assert "/?key=**********" in row(handle).error_summary
    assert cells(handle)[-1][0].endswith('url_1="/?key=**********" length_2=15')


def test_the_picture_of_a_definition_tells_order_from_mere_reading():
    picture = driver_for("dataflow").picture(counting().definition.graph)

    assert picture.nodes == [Node("plus_one", "→ a"), Node("above", "→ done")]
    assert picture.edges == [
        Edge("plus_one", "plus_one", "a", variable_only=True),
        Edge("plus_one", "above", "a"),
    ]


def test_the_picture_of_a_run_shows_how_far_each_step_is(attune, django_assert_num_queries):
    count = counting(exceeds=lambda a, b: a > b or 1 / (2 - a) < 0)
    count.step(lambda missing, a: 1, name="unused")
    failed, completed = count.start(b=5), count.start(b=0)
    attune.run_until_idle()
    execution, draw = row(failed), driver_for("dataflow").picture

    with django_assert_num_queries(2):
        picture = draw(count.definition.graph, execution)

    assert [(node.status, node.step_id, node.runs) for node in picture.nodes] == [
        ("succeeded", 3, 3),
        ("failed", 3, 2),
        (None, None, 0),
    ]
    assert [edge.taken for edge in picture.edges] == [True, True, False]
    assert draw(count.definition.graph, row(completed)).nodes[2].status == "skipped"
