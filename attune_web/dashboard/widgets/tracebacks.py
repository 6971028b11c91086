"""Picks the user's own frames out of a traceback, which may come from another machine."""

import re
from typing import NamedTuple

OWN_FRAMES = 8

_FRAME = re.compile(r'^[ |]*File "(.+)", line (\d+), in (.+)$(?:\n[ |]{4,}(?!File ")(\S.*))?', re.M)
_NOT_OWN = re.compile(
    r"^<|/(site|dist)-packages/(?!attune_web/demo/)|/[lL]ib/python3[^/]*/(?!site-packages)"
    r"|/workflows/(actions|authoring|celery|code|connections|context|dataflow|definitions|engine"
    r"|graph|processes|worker)/[a-z_]+\.py$"
    # Tracebacks that an earlier release stored have these.
    r"|/workflows/runtime/[a-z_]+\.py$"
    r"|/workflows/(definitions|steps|functions|context|callers|results|threads|handles)\.py$"
)


class Frame(NamedTuple):
    path: str
    line: str
    function: str
    code: str

    @property
    def file(self) -> str:
        return "/".join(self.path.split("/")[-2:])


def own_frames(traceback: str) -> list[Frame]:
    """Innermost first."""
    frames = [Frame(path.replace("\\", "/"), *rest) for path, *rest in _FRAME.findall(traceback)]
    own = [frame for frame in reversed(frames) if not _NOT_OWN.search(frame.path)]
    return list(dict.fromkeys(own))[:OWN_FRAMES]
