"""One function as the work of each kind of execution."""

import inspect

from workflows import Dataflow, action, loading, step, workflow

KINDS = ("action", "code", "graph", "dataflow")
_GRAPH = 'ref: kinds.top\nversion: "1"\ntasks:\n  - name: work\n    action: kinds.work\n'


def define(kind, work, folder):
    """Returns the ref to start. `work` takes nothing, and may be async."""
    if kind == "action":
        return action(name="kinds.top")(work).ref
    if kind == "code":
        as_step = step(name="work")(work)

        async def awaiting():
            return await as_step()

        body = awaiting if inspect.iscoroutinefunction(work) else lambda: as_step()
        return workflow(name="kinds.top")(body).ref
    as_action = action(name="kinds.work")(work)
    if kind == "graph":
        (folder / "top.yaml").write_text(_GRAPH)
        loading.load([str(folder / "top.yaml")])
    else:
        Dataflow("kinds.top").step(as_action, name="work", output="answer")
    return "kinds.top"
