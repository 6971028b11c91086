"""Any program, cut off at any commit, ends as it would have undisturbed, and as plain Python."""

import os
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import partial

import pytest
from django.db import connection, transaction
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from executions import clock
from executions.db import transactions
from executions.db.jobs import Mode
from executions.lifecycle import leases
from executions.models import Execution
from tests.shop.models import Order
from tests.support import programs
from tests.support.generated_groups import EVERY_SORT, GROUPS, WAYS, Groups
from tests.support.runs import row, status, steps
from workflows import (
    ExecutionFailed,
    WrongState,
    current,
    first,
    gather,
    receive,
    send,
    sleep,
    step,
    workflow,
)
from workflows.engine import operations
from workflows.models import WorkflowStep
from workflows.worker import rescue

#: Set it higher for a longer search.
EXAMPLES = int(os.environ.get("ATTUNE_TEST_EXAMPLES", "8"))

SMALL = st.integers(0, 2)
LEAVES = st.one_of(
    st.tuples(st.just("step"), SMALL, SMALL, st.just(())),
    GROUPS.map(lambda group: ("group", *group)),
    st.sampled_from([("sleep",), ("receive",), ("raise",)]),
)


def blocks(statement):
    return st.lists(statement, min_size=1, max_size=3).map(tuple)


PROGRAMS = blocks(
    st.recursive(
        LEAVES,
        lambda inner: st.one_of(
            st.tuples(st.just("step"), SMALL, SMALL, blocks(inner)),
            st.tuples(st.sampled_from(["except", "finally"]), blocks(inner), blocks(LEAVES)),
            st.tuples(st.sampled_from(["call", "map", "race", "gather"]), blocks(inner)),
        ),
        max_leaves=4,
    )
)


def already_finished():
    """The record of the step that is running, if that says that it has ended."""
    who = current()
    own = WorkflowStep.objects.filter(execution=who.execution_id, step_id=who._context.step_id)
    return own.filter(status__in=("succeeded", "failed"))


class Interpreter:
    """Its steps may fail more often than they are retried, which a parent's retry can heal."""

    def __init__(self):
        self.child = workflow(name="program")(lambda block: self.run(block))
        self.ran_again = []
        self.groups = Groups(lambda: self.ran_again.extend(already_finished()))

    def run(self, block):
        return [getattr(self, f"do_{name}")(*rest) for name, *rest in block]

    def do_step(self, retries, failures, block):
        @step(retries=retries, retry_delay=retries % 2)
        def work(label):
            who = current()
            self.ran_again += already_finished()
            found = self.run(block)
            if who.attempt <= failures:
                raise OSError(who.attempt)
            return who.attempt, found

        return work((retries, failures))

    def do_sleep(self, seconds=100):
        return sleep(seconds)

    def do_receive(self):
        for payload in ("first", "second"):
            send(current().execution_id, "own", payload)
        return receive("own")

    def do_raise(self):
        raise OSError("plain code")

    def do_except(self, block, handler):
        try:
            return self.run(block)
        except (OSError, ExecutionFailed) as error:
            return type(error).__name__, self.run(handler)

    def do_finally(self, block, clean_up):
        try:
            return self.run(block)
        finally:
            self.run(clean_up)

    def do_call(self, block):
        return self.child(block)

    def do_race(self, block):
        for name in "ab":
            send(current().execution_id, name, name)
        things = self.child.start((("sleep", 50_000),)), self.child.start(block), "b", "a"
        won = [first(*things) for _ in range(3)]
        assert [things.index(which) for which, _ in won] == [3, 2, 1]
        return [value for _, value in won]

    def do_map(self, block):
        return self.child.map([block, ()], concurrency=1)

    def do_gather(self, block):
        return gather(self.child.start(()), self.child.start(block))

    def do_group(self, *group):
        return self.groups.run(*group)


class Killed(KeyboardInterrupt):
    pass


class Saboteur:
    """Kills the worker at one commit, just before or just after. A dead one writes nothing."""

    def __init__(self, run):
        self.run, self.left, self.dead, self.depth = run, None, False, 0
        self.writes = 0
        #: What a kill would leave behind at each moment so far: the writes made, and the clock.
        self.moments = []

    def counting(self, execute, sql, *arguments):
        self.writes += not sql.startswith("SELECT")
        return execute(sql, *arguments)

    def __call__(self, job):
        if self.dead:
            raise Killed
        counts = job.mode is not Mode.READ and not self.depth
        self.moment(counts)
        self.depth += 1
        try:
            result = self.run(job)
        finally:
            self.depth -= 1
        self.writes += counts
        self.moment(counts)
        return result

    def moment(self, counts):
        if not counts:
            return
        self.moments.append((self.writes, clock._moved))
        if self.left is not None:
            self.left -= 1
            if self.left < 0:
                self.left = None
                self.strike()

    def strike(self):
        self.dead = True
        raise Killed


def shape(execution):
    columns = ("step_id", "parent_step_id", "sub_step_count", "kind", "status", "attempts")
    outcome = (
        execution.result if execution.status == "completed" else (execution.error or {}).get("type")
    )
    return outcome, steps(execution, *columns), [shape(one) for one in execution.get_children()]


@contextmanager
def rolled_back():
    with transaction.atomic():
        transaction.get_connection().atomic_blocks[-1]._from_testcase = True
        yield
        transaction.set_rollback(True)
    clock.reset()


def endings(found):
    return dict(found.values_list("id", "ended_at"))


def same_at_every_kill(attune, start, look, kills=None):
    """Returns what `look` makes of the undisturbed run. `kills` spreads that many over the run."""
    saboteur = Saboteur(transactions._run)

    def outcome(killed_at):
        with rolled_back():
            handle = start()
            saboteur.left, saboteur.moments = killed_at, []
            with suppress(Killed), connection.execute_wrapper(saboteur.counting):
                attune.advance(1_000_000)
            assert saboteur.dead == (killed_at is not None)
            moments, saboteur.dead = saboteur.moments[:], False
            finished = endings(WorkflowStep.all_passes.filter(kind="step", status="succeeded"))
            clock.move(timedelta(seconds=16))
            for lease in leases.expired(10):
                rescue.take_over(lease)
            attune.advance(1_000_000)
            still_there = endings(WorkflowStep.all_passes.filter(id__in=finished))
            assert still_there.items() <= finished.items(), "a finished step ran again"
            return moments, look(handle)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transactions, "_run", saboteur)
        moments, undisturbed = outcome(None)
        chosen = range(0, len(moments), len(moments) // kills + 1 if kills else 1)
        # Just before a commit is just after the last one, unless a write or a jump came between.
        for moment in {moments[one]: one for one in chosen}.values():
            assert outcome(moment)[1] == undisturbed, f"killed at {moment}"
    assert len(moments) > 2
    return undisturbed


def searching(examples):
    return settings(
        derandomize=True,
        max_examples=examples,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


STEP = ("step", 0, 0, ())


@pytest.mark.slow
@pytest.mark.timeout(0 if EXAMPLES > 100 else 600)
@given(program=PROGRAMS)
@example(program=(("step", 2, 1, (STEP, ("sleep",), ("receive",), ("step", 0, 1, ()))), STEP))
@example(program=(("race", ()),))
@example(program=(("except", (("step", 1, 0, (("map", (("step", 0, 2, ()),)),)),), (STEP,)),))
@searching(max(EXAMPLES - 1, 1))
def test_a_program_cut_off_at_any_commit_ends_as_if_undisturbed(attune, program):
    interpreter = Interpreter()
    kills = EXAMPLES if "group" in repr(program) else None  # a group makes many commits
    start = partial(interpreter.child.start, program)
    same_at_every_kill(attune, start, lambda handle: shape(row(handle)), kills)
    assert interpreter.ran_again == []


@pytest.mark.parametrize("way", WAYS)
def test_a_group_with_members_of_every_sort_can_be_cut_off(attune, way):
    interpreter = Interpreter()
    start = partial(interpreter.child.start, (("group", way, True, EVERY_SORT),))
    [found], *_ = same_at_every_kill(attune, start, lambda one: shape(row(one)), EXAMPLES // 2)
    assert found == [1, 2, "OSError", 1, "StepTimeout", "StepTimeout", "ExecutionFailed"]
    assert interpreter.ran_again == []


@pytest.mark.timeout(0 if EXAMPLES > 100 else 600)
@given(group=GROUPS, stop=st.sampled_from(["cancel", "pause"]), moment=st.integers(2, 14))
@example(group=("def", True, EVERY_SORT), stop="cancel", moment=10)
@example(group=("async step", False, EVERY_SORT[:4]), stop="pause", moment=9)
@searching(EXAMPLES)
def test_a_group_that_is_stopped_at_any_commit_and_resumed_finishes_no_member_twice(
    attune, group, stop, moment
):
    def outcome(stopped_at):
        interpreter, saboteur = Interpreter(), Saboteur(transactions._run)
        with rolled_back(), pytest.MonkeyPatch.context() as patch:
            handle = interpreter.child.start((("group", *group),))
            saboteur.left, saboteur.strike = stopped_at, partial(try_to, stop, handle)
            patch.setattr(transactions, "_run", saboteur)
            attune.advance(1_000_000)
            saboteur.left = None
            if status(handle) in ("cancelled", "paused"):
                handle.resume()
                attune.advance(1_000_000)
            assert set(interpreter.groups.returns.values()) <= {1}
            return shape(row(handle))

    assert outcome(moment) == outcome(None)


def try_to(stop, handle):
    with suppress(WrongState):
        getattr(operations, stop)(handle.id)


def new_state():
    return programs.State(Order.objects.create(name="first"))


def answer(call):
    try:
        found = call()
    except Exception as error:
        found = programs.read(error)
    return found, list(Order.objects.values_list("name", "total"))


def in_plain_python(program):
    cleaned_up = []
    with rolled_back():
        return answer(partial(programs.Plain(cleaned_up).main, program, new_state())), sorted(
            cleaned_up
        )


def durably(attune, handle):
    """The answer, and what each clean-up that was started has come to."""
    found = answer(handle.result)
    attune.run_until_idle()
    return found, sorted(one.result for one in Execution.objects.filter(action_ref="clean_up"))


SAVE, MODEL, MOVE = ("save",), ("change", "model"), ("change", "move")
FAILING = ("step", 1, 1, (MODEL, SAVE, ("step", 0, 0, (MOVE, ("raise", "Declined")))))
RECEIVE = ("receive",)
SAGA = (("guard", True, False, (RECEIVE,)),)
CANCELLED = (("guard", False, False, (("guard", True, True, (MODEL,)), ("cancel",))),)


@pytest.mark.timeout(0 if EXAMPLES > 100 else 600)
@given(program=programs.PROGRAMS)
@example(program=(("step", 1, 1, (MODEL, SAVE, MOVE)), ("sleep",), ("pick",), SAVE))
@example(program=(("except", (FAILING,), (("sleep",), SAVE)),))
@example(program=(("guard", True, True, (("continue", SAGA, (RECEIVE, *CANCELLED)),)),))
@example(program=(("as_completed", ()), ("fail_fast", (("raise", "Declined"),))))
@searching(EXAMPLES)
def test_a_program_that_is_cut_off_answers_as_plain_python_does(attune, program):
    ran_again = []
    child = programs.Durable(lambda: ran_again.extend(already_finished())).child
    found, _ = same_at_every_kill(
        attune,
        lambda: child.start((program, new_state())),
        lambda handle: (durably(attune, handle), steps(handle, "sub_step_count", "status")),
        kills=EXAMPLES * 3 // 2,
    )
    assert (found, ran_again) == (in_plain_python(program), [])


@pytest.mark.timeout(0 if EXAMPLES > 100 else 600)
@given(program=programs.PROGRAMS)
@example(program=(("continue", SAGA, (RECEIVE, ("race",), ("first", (MOVE,)))),))
@example(program=(("group", False, (MOVE, MODEL)), ("sleep",), ("group", True, (MOVE,)), SAVE))
@searching(EXAMPLES * 6)
def test_a_program_that_is_replayed_at_each_wait_answers_as_plain_python_does(attune, program):
    child = programs.Durable(lambda: None).child
    with rolled_back():
        found = durably(attune, child.start((program, new_state())))
    assert found == in_plain_python(program)
