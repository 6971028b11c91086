"""Shows a dataflow that drafts an announcement, and revises it until the review approves."""

from dataclasses import dataclass

from workflows import Dataflow, sleep

#: What the review objects to, and what the writer puts in its place.
HOUSE_STYLE = {"utilise": "use", "in order to": "to", "very unique": "unique"}


@dataclass(frozen=True)
class Verdict:
    approved: bool
    objection: str = ""


review = Dataflow(
    "demo.review",
    stop_when="published",
    max_generations=50,
    description="Drafts an announcement, and revises it until the review approves.",
)


@review.step(output="draft")
def write(
    product: str = "Attune Web", draft: str | None = None, verdict: Verdict | None = None
) -> str | None:
    """Write the first draft, or answer an objection to the latest."""
    if draft is None:
        return f"You can utilise {product} in order to get a very unique view of your work."
    if verdict is None or verdict.approved:
        # No output, so the draft that is under review, or approved, stays the latest.
        return None
    sleep(0.4)
    return draft.replace(verdict.objection, HOUSE_STYLE[verdict.objection])


@review.step(output="verdict", after=[write])
def critique(draft: str) -> Verdict:
    """Object to one thing at a time. A new draft retires the verdict on the old one."""
    sleep(0.4)
    objection = next((phrase for phrase in HOUSE_STYLE if phrase in draft), "")
    return Verdict(not objection, objection)


@review.step(output="published", after=[critique])
def publish(draft: str, verdict: Verdict) -> str | None:
    return draft if verdict.approved else None
