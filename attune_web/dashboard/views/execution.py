"""The execution page."""

from django.http import HttpRequest

from attune_web.dashboard.execution import causes, generations, journal, lineage, offers
from attune_web.dashboard.execution.addresses import Address
from attune_web.dashboard.execution.outline import finding, rows
from attune_web.dashboard.execution.outline.unfolding import Outline
from attune_web.dashboard.execution.pane import Pane
from attune_web.dashboard.execution.reasons import Reasons
from attune_web.dashboard.live import pages
from attune_web.dashboard.live.folding import Folding
from attune_web.dashboard.rendering import Context, number
from attune_web.dashboard.widgets.graph import layout, runs
from attune_web.dashboard.widgets.tallies import Tally
from attune_web.queries import filters
from executions import tree
from executions.errors import NotFound
from executions.models import Execution
from executions.statuses import Kind, WaitReason

_OWN_TABS = {Kind.GRAPH.value: ["graph"], Kind.DATAFLOW.value: ["graph", "generations"]}


@pages.page
def execution(request: HttpRequest, execution_id: int) -> pages.Page:
    top, folding, reasons = tree.find(execution_id), Folding.of(request), Reasons()
    summary = tree.summarise(top)
    cause = causes.load({top.id: summary.cause} if summary.cause else {}).get(top.id)
    blocker = reasons.blockers([top]).get(top.id, top)
    at = request.GET.get("at")
    pane = _pane(top, Address.parse(at) if at else _first_look(top, cause, blocker), reasons)

    tabs = ["tree", *_OWN_TABS.get(top.kind, ()), "logs", "ledger"]
    tab = request.GET.get("tab", "") if request.GET.get("tab") in tabs else "tree"
    context = {
        "top": top,
        "crumbs": lineage.crumbs(lineage.line(top)[:-1]),
        "tally": Tally(summary.counts),
        "offers": offers.for_execution(top, summary.counts),
        "cause": cause,
        "cause_depth": cause and cause.execution.depth - top.depth,
        "blocker": blocker,
        "blocker_depth": blocker.depth - top.depth,
        "blocker_address": _waiting_at(blocker),
        "why": "" if blocker.wait_reason == WaitReason.SUBWORKFLOW else reasons.of(blocker),
        "tabs": tabs,
        "tab": tab,
        "pane": pane,
        "pane_logs": journal.own("pane", pane.lines, *_place(folding, "pane")),
    }
    if tab == "tree":
        context |= _tree(request, top, folding, pane.address, reasons)
    elif tab == "graph":
        context |= _graph(top)
    elif tab == "generations":
        context["generations"] = generations.page(top, number(request, "start"))
    else:
        wanted = journal.LOGS if tab == "logs" else journal.LEDGER
        window = journal.of_subtree(tab, top, summary.total, wanted, *_place(folding, tab))
        context |= {"window": window}
    regions = {
        "summary": "execution/summary",
        "toolbar": "execution/toolbar",
        "view": f"execution/{'journal' if 'window' in context else tab}",
        "details": "execution/details",
        "pane_logs": "execution/pane_logs",
        "facts": "execution/facts",
    }
    return pages.Page("execution/page", context, regions)


def _first_look(top: Execution, cause: causes.Cause | None, blocker: Execution) -> Address:
    if cause and top.status in causes.BROKEN:
        return cause.address
    return _waiting_at(blocker) if blocker.wait_reason == WaitReason.USER else Address(top.id)


def _waiting_at(execution: Execution) -> Address:
    return Address(execution.id, (execution.wait_details or {}).get("step_id", 0))


def _pane(top: Execution, address: Address, reasons: Reasons) -> Pane:
    """A resume may have set the selected step aside, which leaves its execution selected."""
    try:
        pane = Pane(address, reasons)
    except NotFound:
        pane = Pane(Address(address.execution_id), reasons)
    if pane.execution.root_id != top.root_id:
        raise NotFound(f"{pane.execution} is not in the tree of {top}")
    return pane


def _place(folding: Folding, name: str) -> tuple[str | None, int | None]:
    return folding.pages.get(name), folding.pins.get(name)


def _tree(
    request: HttpRequest, top: Execution, folding: Folding, selected: Address, reasons: Reasons
) -> Context:
    asked = filters.parse({"status": request.GET.get("status"), "q": request.GET.get("q")})
    anchor = Address.parse(folding.anchor) if folding.anchor else selected
    if asked:
        root = finding.find(top, asked.get("status", []), asked.get("q", ""), folding)
        is_full = False
    else:
        outline = Outline(top, folding, anchor, selected)
        root, is_full = outline.root, outline.is_full
    return {
        "rows": rows.flatten(root, reasons),
        "selected": str(selected),
        "anchor": anchor,
        "is_filtered": bool(asked),
        "is_full": is_full,
    }


def _graph(top: Execution) -> Context:
    is_traced = runs.is_traced(top)
    picture = runs.picture(top, is_traced)
    return {"drawing": picture and layout.draw(picture), "is_traced": is_traced}
