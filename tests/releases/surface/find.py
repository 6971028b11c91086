"""Run on a release: lists what it has, for `describe.py` to ask both sides about.

What the manual names is public, so the names are those that both the code and its manual have.
"""

import dataclasses
import json
import pkgutil
import re
import sys
import types
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from describe import OBJECTS, look_up, set_up, settings_class
from django.urls import URLResolver, get_resolver
from django.utils.regex_helper import normalize

CODE, DECODERS = Path(sys.argv[1]), sys.argv[2]
PACKAGES = ("attune_web", "executions", "workflows")
OUR_PATH = rf"(?<![\w./-])(?:{'|'.join(PACKAGES)})(?:\.\w+)+"


def manual():
    """Its code samples and quoted names. The architecture page is about the inside."""
    pages = [CODE / "README.md", *CODE.glob("docs/**/*.md")]
    texts = [page.read_text() for page in pages if page.name != "architecture.md"]
    return "\n".join(code for text in texts for code in re.findall(r"(?s)```.*?```|`.*?`", text))


def names(text):
    words = set(re.findall(r"\w+", text))
    paths = {"workflows", *re.findall(OUR_PATH, text), *OBJECTS}
    waiting, found = sorted(paths), set()
    while waiting:
        try:
            thing = look_up(path := waiting.pop())
        except (ImportError, AttributeError):  # such as the file name workflows.py
            continue
        found.add(path)
        module = path.rpartition(".")[0]
        if module and module not in PACKAGES and isinstance(look_up(module), types.ModuleType):
            waiting += {module} - found
        waiting += {f"{path}.{name}" for name in members(path, thing, words)} - found
    return sorted(found)


def members(path, thing, words):
    if isinstance(thing, types.ModuleType):
        own = [n for n, one in vars(thing).items() if getattr(one, "__module__", None) == path]
        return getattr(thing, "__all__", words.intersection(own))
    if path in OBJECTS or isinstance(thing, type):
        classes = (thing if isinstance(thing, type) else type(thing)).__mro__
        ours = [cls for cls in classes if cls.__module__.startswith(PACKAGES)]
        own = {name for cls in ours for name in vars(cls)}.union(vars(thing) if ours else ())
        if path.count(".") == 1:  # every method of an exported class, such as `Worker.stop`
            words = words | {name for name in own if callable(getattr(thing, name))}
        return {name for name in own & words if not name.startswith("_")}
    return ()


def routes(resolver, prefix="", namespace=""):
    """A path for each route, with its name and arguments."""
    for route in resolver.url_patterns:
        pattern = prefix + route.pattern.regex.pattern.lstrip("^")
        if isinstance(route, URLResolver):
            inner = f"{namespace}{route.namespace}:" if route.namespace else namespace
            yield from routes(route, pattern, inner)
            continue
        for template, parameters in normalize(pattern):
            arguments = dict.fromkeys(parameters, "1")
            name = route.name and namespace + route.name
            yield {"path": "/" + template % arguments, "name": name, "arguments": arguments}


def classes(package):
    for found in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
        with suppress(ModuleNotFoundError):  # of an extra
            for name, one in vars(import_module(found.name)).items():
                if isinstance(one, type) and one.__module__ == found.name:
                    yield f"{found.name}:{name}", one


def main():
    set_up()
    from workflows import AttuneError, NonRetryable

    assert Path(sys.modules["workflows"].__file__).is_relative_to(CODE)
    text, keys = manual(), [field.name for field in dataclasses.fields(settings_class())]
    ours = dict([*classes("executions"), *classes("workflows")])
    demo = dict(classes("attune_web.demo"))
    return {
        "names": names(text),
        "routes": list(routes(get_resolver())),
        "variables": sorted({*re.findall(r"ATTUNE_[A-Z_]+", text), *(f"ATTUNE_{k}" for k in keys)}),
        "keys": keys,
        "tags": sorted(tag for table in DECODERS.split() for tag in pkgutil.resolve_name(table)),
        "errors": [p for p, cls in ours.items() if issubclass(cls, AttuneError | NonRetryable)],
        "demo": sorted(path for path in demo if path.endswith((":Tally", ":Verdict"))),
    }


print(json.dumps(main()))
