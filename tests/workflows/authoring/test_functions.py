from asgiref.sync import sync_to_async

from workflows import action, step, workflow


def test_a_keyword_may_share_the_name_of_a_parameter_that_it_cannot_fill(attune):
    @workflow
    def flow(name, /, *rest, **more):
        return name, rest, more

    more = {"name": "b", "rest": "c", "more": "d"}
    assert flow("a", 1, **more) == ("a", (1,), more)
    assert flow("a", **more) == ("a", (), more)


def test_a_callable_that_is_only_marked_as_async_is_awaited(attune):
    @step
    async def double(n):
        return n * 2

    triple = step(sync_to_async(lambda n: n * 3))
    assert action(double).call(2) == 4
    assert workflow(lambda: triple.call(2))() == 6
