"""Print the public names of the Python package in a folder, and their signatures, as JSON."""

import dis
import importlib
import inspect
import json
import sys
from collections.abc import Iterator
from typing import Any

SPECIAL = {
    "__init__",
    "__new__",
    "__getitem__",
    "__iter__",
    "__len__",
    "__eq__",
    "__hash__",
}


def parameters(path: str, function: Any) -> Iterator[tuple[str, str]]:
    """Give what a call may rely on: each parameter's name, place and default."""
    every = inspect.signature(function).parameters.values()
    for place, p in enumerate(every):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{path} takes {p.kind.description} arguments", ""
            continue
        if p.kind != p.POSITIONAL_ONLY:
            yield f"{path}({p.name}=)", ""
        if p.kind != p.KEYWORD_ONLY:
            yield f"{path} argument {place}", p.name
        if p.default is not p.empty:
            yield f"{path} default of {p.name}", repr(p.default)
        else:
            yield f"{path} requires {p.name}", ""


def facts(path: str, value: Any) -> Iterator[tuple[str, str]]:
    yield path, ""
    if inspect.ismodule(value):
        public = (name for name in vars(value) if not name.startswith("_"))
        for name in getattr(value, "__all__", public):
            member = getattr(value, name)
            home = (
                member.__name__
                if inspect.ismodule(member)
                else getattr(member, "__module__", "")
            )
            if hasattr(value, "__all__") or home.startswith("dissipa"):
                yield from facts(f"{path}.{name}", member)
    elif inspect.isclass(value):
        for base in value.__mro__[1:]:
            if not base.__module__.startswith("dissipa._"):
                yield f"{path} is a {base.__name__}", ""
        own = [base for base in value.__mro__ if base.__module__.startswith("dissipa")]
        for name in {
            name
            for base in own
            for name in (*vars(base), *inspect.get_annotations(base))
        }:
            if name in SPECIAL or not name.startswith("_"):
                yield from facts(f"{path}.{name}", getattr(value, name, None))
        for base in own:
            if inspect.isfunction(start := vars(base).get("__init__")):
                for step in dis.get_instructions(start):
                    if step.opname == "STORE_ATTR" and not step.argval.startswith("_"):
                        yield f"{path}.{step.argval}", ""
        if issubclass(value, tuple):
            yield f"{path} unpacks as", str(getattr(value, "_fields", ()))
    elif inspect.isfunction(value) or inspect.ismethod(value):
        yield from parameters(path, value)


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    package = importlib.import_module("dissipa")
    assert str(package.__file__).startswith(sys.argv[1]), package.__file__
    found = dict(facts("dissipa", package))
    for module in ("errors", "signals"):
        found |= facts(f"dissipa.{module}", getattr(package, module))
    json.dump(found, sys.stdout)
