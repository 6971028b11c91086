"""Shows a workflow that waits for a person."""

import pydantic

from attune_web.demo import indexing
from workflows import receive, step, workflow


class Approval(pydantic.BaseModel):
    approved: bool = True
    comment: str = ""


@workflow(name="demo.publish_report")
def publish_report(package: str = "tomllib") -> str:
    """Index a package, and publish a report on it once someone has approved."""
    report = draft(package, indexing.index_package(package))
    answer = receive("approval", schema=Approval, prompt=f"Publish this report? {report}")
    return publish(report, answer.comment) if answer.approved else "Withdrawn."


@step
def draft(package: str, tally: indexing.Tally) -> str:
    return (
        f"{package} has {tally.lines:,} lines in {tally.modules} modules, and docstrings on "
        f"{tally.documented} of its {tally.definitions} definitions."
    )


@step
def publish(report: str, comment: str) -> str:
    return f"{report} {comment}".strip()
