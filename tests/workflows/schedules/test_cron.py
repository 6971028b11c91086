from datetime import UTC, datetime

from workflows.schedules.cron import Cron


def test_the_first_of_six_fields_is_seconds():
    noon = datetime(2024, 1, 1, 12, tzinfo=UTC)
    assert Cron("*/15 * * * * *", "UTC").next_after(noon) == noon.replace(second=15)
