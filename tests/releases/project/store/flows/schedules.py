from datetime import datetime

from store.effects import once
from workflows import receive, schedule, step, workflow


@step
def write_report(pages):
    once("report")
    return pages


@workflow(name="store.report")
def report(day: datetime, pages: int):
    return [type(day).__name__, write_report(pages), receive("go")]


for name, cron in {"busy": "* * * * * *", "paused": "* * * * * *", "leap": "30 1 29 2 *"}.items():
    options = {"timezone": "Europe/London", "time_parameter": "day", "parameters": {"pages": 2}}
    schedule(report, cron, name=name, **options)
