"""The tables of the StepWise engine's documentation, cell by cell."""

import operator

from tests.workflows.dataflow.tables import cells, counting, rows
from workflows import Dataflow

LOOP = [
    ("b_0=3", "plus_one_1()"),
    ("b_0=3 a_1=1", "above_2(a_1,b_0) plus_one_2(a_1)"),
    ("b_0=3 a_1=1 a_2=2 done_2=false", "above_3(a_2,b_0) plus_one_3(a_2)"),
    ("b_0=3 a_1=1 a_2=2 a_3=3 done_3=false", "above_4(a_3,b_0) plus_one_4(a_3)"),
]


def test_parallel_steps(either_worker):
    flow = Dataflow("parallel", stop_when="c")
    flow.step(lambda: 1, name="A", output="a")
    flow.step(lambda a=0: a + 10, name="B", output="b")
    flow.step(lambda a=0, *, b: a + b + 100, name="C", output="c")

    handle = flow.start()

    assert handle.result(30) == {"a": 1, "b": 11, "c": 111}
    assert cells(handle) == [
        ("", "A_1() B_1()"),
        ("a_1=1 b_1=10", "B_2(a_1) C_2(a_1,b_1)"),
        ("a_1=1 b_1=10 b_2=11 c_2=111", ""),
    ]


def test_cumulative_steps(either_worker):
    flow = Dataflow("cumulative", stop_when="c")
    flow.step(lambda: 1, name="A", output="a")
    flow.step(lambda a: a + 10, name="B", output="b", after=["A"])
    flow.step(lambda a, b: a + b + 100, name="C", output="c", after=["A", "B"])

    handle = flow.start()

    assert handle.result(30) == {"a": 1, "b": 11, "c": 112}
    assert cells(handle) == [
        ("", "A_1()"),
        ("a_1=1", "B_2(a_1)"),
        ("a_1=1 b_2=11", "C_3(a_1,b_2)"),
        ("a_1=1 b_2=11 c_3=112", ""),
    ]


def test_the_loop_that_ends_once_a_reaches_b(either_worker):
    handle = counting(exceeds=operator.ge).start(b=3)

    assert handle.result(30) == {"b": 3, "a": 4, "done": True}
    assert cells(handle) == [*LOOP, ("b_0=3 a_1=1 a_2=2 a_3=3 a_4=4 done_4=true", "")]


def test_the_loop_that_ends_once_a_exceeds_b_takes_a_generation_more(either_worker):
    handle = counting(exceeds=operator.gt).start(b=3)

    assert handle.result(30) == {"b": 3, "a": 5, "done": True}
    assert cells(handle) == [
        *LOOP,
        ("b_0=3 a_1=1 a_2=2 a_3=3 a_4=4 done_4=false", "above_5(a_4,b_0) plus_one_5(a_4)"),
        ("b_0=3 a_1=1 a_2=2 a_3=3 a_4=4 a_5=5 done_5=true", ""),
    ]


def test_a_row_is_plain_data(attune):
    handle = counting().start(b=3)
    handle.result()

    assert rows(handle)[1] == {
        "generation": 1,
        "context": [
            {"name": "b", "version": 0, "value": 3},
            {"name": "a", "version": 1, "value": 1},
        ],
        "queue": [
            {"step": "above", "version": 2, "inputs": {"a": 1, "b": 0}},
            {"step": "plus_one", "version": 2, "inputs": {"a": 1}},
        ],
    }
