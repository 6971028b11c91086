from executions.lifecycle import reopening
from tests.support.seeding import seed_one


def test_a_failure_is_reopened_without_searching_its_tree(db, django_assert_num_queries):
    failed = seed_one(seed_one(), "failed")
    with django_assert_num_queries(0):
        assert list(reopening.stopped_with(failed)) == []
