"""The next move, with no database."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st

from workflows.graph.model import Task, Transition
from workflows.graph.routing.router import Router
from workflows.graph.routing.topology import Topology


class Walk:
    """Drives a router by hand. `edges` maps each task to the targets that it may fire."""

    def __init__(self, edges, **joins):
        names = dict.fromkeys([*edges, *" ".join(edges.values()).split()])
        self.topology = Topology(
            {
                name: Task(
                    name,
                    action="x",
                    join=joins.get(name, 1),
                    transitions=[Transition(do=edges.get(name, "").split())],
                )
                for name in names
            }
        )
        self.router, self.begun, self.refused = Router(self.topology), [], []
        self._move()

    @property
    def running(self):
        return [branch.task for branch in self.router.running.values()]

    def end(self, *tasks, to=None, outcome="succeeded"):
        """End the oldest run of each task. It fires all its targets, unless `to` says which."""
        for task in tasks:
            step_id = next(key for key, one in self.router.running.items() if one.task == task)
            targets = self.topology.targets[task] if to is None else to.split()
            self.router.end(step_id, outcome, targets)
            self._move()
        return self

    def _move(self):
        self.router = Router.from_data(self.topology, json.loads(json.dumps(self.router.as_data())))
        while move := self.router.next_move():
            self.router.begin(step_id := self.router.last_step_id + 1, move.branch)
            if move.refusal:
                self.refused.append(move.branch.task)
                self.router.end(step_id, "broken", [])
            else:
                self.begun.append(move.branch.task)


DIAMOND = {"a": "b c", "b": "j", "c": "j"}
WITH_HANDLER = DIAMOND | {"b": "j h"}
LOOP = {"start": "fork", "fork": "x y z", "x": "j", "y": "j", "z": "j", "j": "fork done"}


def test_entry_tasks_start_together():
    assert Walk({"b": "c", "a": "c"}).running == ["b", "a"]


def test_without_a_join_the_first_arrival_starts_a_task_once():
    walk = Walk(DIAMOND).end("a", "b", "j", "c")
    assert (walk.begun, walk.running) == (["a", "b", "c", "j"], [])


def test_a_join_after_a_choice_runs_once_and_the_other_branch_is_skipped():
    for join in (1, "all"):
        walk = Walk(DIAMOND, j=join).end("a", to="b")
        assert walk.router.task_lists()["skipped"] == ["c"]
        assert walk.end("b", "j").begun == ["a", "b", "j"]


def test_join_all_waits_for_a_branch_only_while_it_can_arrive():
    walk = Walk(DIAMOND, j="all").end("a", "b")
    assert walk.running == ["c"]
    assert walk.end("c", to="").running == ["j"]


def test_a_join_counts_transitions_that_fired_and_not_tasks_that_ended():
    walk = Walk(DIAMOND, j=2).end("a", "b").end("c", to="")
    assert (walk.refused, walk.router.task_lists()["failed"]) == (["j"], ["j"])


def test_a_join_of_two_out_of_three_runs_once():
    walk = Walk(LOOP | {"j": ""}, j=2).end("start", "fork", "x", "y", "j", "z")
    assert walk.begun.count("j") == 1


def test_a_join_that_lost_a_branch_to_a_failure_is_skipped():
    for join in (2, "all"):
        for handler in ("h", ""):
            walk = Walk(WITH_HANDLER, j=join).end("a", "c").end("b", to=handler, outcome="failed")
            assert (walk.running, walk.refused) == (handler.split(), [])
            assert "j" in walk.router.task_lists()["skipped"]


def test_a_handler_can_arrive_in_place_of_the_failed_task():
    for join in (2, "all"):
        walk = Walk(WITH_HANDLER | {"h": "j"}, j=join).end("a", "c")
        assert walk.end("b", to="h", outcome="failed").end("h").running == ["j"]


def test_an_earlier_failure_does_not_excuse_an_impossible_join():
    walk = Walk({"s": "a h", "h": "a"} | DIAMOND, j=2).end("s", to="h", outcome="failed")
    assert walk.end("h").end("a", to="b").end("b").refused == ["j"]


def test_a_skipped_join_skips_the_join_after_it():
    walk = Walk(DIAMOND | {"a": "b c d", "j": "k", "d": "k"}, j=2, k=2).end("a", "d", "c")
    walk.end("b", to="", outcome="timed_out")
    assert (walk.refused, walk.router.task_lists()["skipped"]) == ([], ["j", "k"])


def test_a_join_inside_a_loop_waits_for_its_own_pass():
    for join in (3, "all"):
        walk = Walk(LOOP, j=join).end("start")
        for onward in ("fork", "done"):
            assert walk.end("fork", "x", "y").running == ["z"]
            walk.end("z").end("j", to=onward)
        assert (walk.begun.count("j"), walk.running) == (2, ["done"])


def test_a_straggler_from_the_last_pass_does_not_count_in_this_one():
    walk = Walk(LOOP, j=2).end("start", "fork", "x", "y").end("j", to="fork")
    assert "j" not in walk.end("fork", "z", "x").running
    assert "j" in walk.end("y").running


def test_two_ways_back_begin_one_pass():
    walk = Walk({"s": "h", "h": "a b", "a": "h", "b": "h"}).end("s", "h", "a", "h", "b")
    assert walk.begun.count("h") == 2


def test_a_task_beside_a_loop_runs_for_each_pass():
    walk = Walk({"s": "poll", "poll": "poll log"}).end("s", "poll", "poll").end("poll", to="log")
    assert walk.begun.count("log") == 3


def test_a_join_after_a_loop_waits_for_the_loop_to_end():
    for join in (2, "all"):
        walk = Walk({"s": "poll other", "poll": "poll j", "other": "j"}, j=join).end("s", "other")
        assert walk.end("poll", "poll", to="poll").running == ["poll"]
        assert walk.end("poll", to="j").running == ["j"]


def test_a_join_can_be_the_head_of_a_loop():
    walk = Walk(DIAMOND | {"j": "again", "again": "j"}, j=2).end("a", "b", "c", "j", "again")
    assert (walk.running, walk.refused) == (["j"], [])


def test_an_inner_loop_counts_afresh_in_each_outer_pass():
    walk = Walk({"s": "outer", "outer": "inner", "inner": "inner outer"}).end("s", "outer")
    walk.end("inner", to="inner").end("inner", to="outer").end("outer")
    assert [one.iteration for one in walk.router.running.values()] == [{"outer": 1, "inner": 0}]


def test_the_state_of_a_loop_does_not_grow():
    walk, sizes = Walk(LOOP, j=2).end("start"), set()
    for _ in range(20):
        walk.end("fork", "x", "y").end("j", to="fork").end("z")
        sizes.add(len(walk.router.gates))
    assert len(sizes) == 1


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_no_graph_hangs_or_runs_a_task_twice_in_one_pass(data):
    names = list("abcde")
    targets = st.lists(st.sampled_from(names), unique=True, max_size=3).map(" ".join)
    edges = {name: data.draw(targets) for name in ["start", *names]}
    walk = Walk(edges, **{name: data.draw(st.sampled_from([1, 1, 2, "all"])) for name in names})
    seen = {}
    while walk.running:
        seen |= {
            key: (one.task, sorted(one.iteration.items()))
            for key, one in walk.router.running.items()
        }
        task = data.draw(st.sampled_from(walk.running))
        fired = [one for one in edges[task].split() if len(seen) < 30 and data.draw(st.booleans())]
        outcome = data.draw(st.sampled_from(["succeeded", "succeeded", "failed"]))
        walk.end(task, to=" ".join(fired), outcome=outcome)

    assert [gate for gate in walk.router.gates if not gate.passed] == []
    assert len(set(map(str, seen.values()))) == len(seen)


def test_an_iteration_is_stored_under_the_key_that_runs_in_flight_have():
    stored = Walk({"start": "head", "head": "head"}).end("start", "head").router.as_data()

    assert stored["running"] == {
        3: {"task": "head", "lap": {"head": 1}, "group": None, "trigger": 2}
    }
    assert stored["latest"]["head"]["lap"] == {"head": 0}
