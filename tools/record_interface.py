"""Print the public names of stabrad, their parameters and the command's flags, as JSON.

Each release's record is kept in tests/released/, and a test holds later releases to it.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import stabrad
from stabrad.cli import main


def parameters(thing: Any) -> list[str]:
    """The parameters in order: `name=` has a default, and `*` stands before those that must be named."""
    if not callable(thing) or inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    listed: list[str] = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            listed.append(each.name + "=" * (each.default is not each.empty))
    return listed


def members(path: str, thing: Any) -> Iterator[tuple[str, list[str]]]:
    """The thing itself and, for a class, its public fields, properties and methods."""
    yield path, parameters(thing)
    if inspect.isclass(thing):
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        own = [name for base in thing.__mro__ if base.__module__.startswith("stabrad") for name in vars(base)]
        for name in sorted({name for name in fields + own if not name.startswith("_")}):
            yield f"{path}.{name}", [] if name in fields else parameters(getattr(thing, name))


def flags(command: str) -> list[str]:
    with contextlib.redirect_stdout(io.StringIO()) as text:
        main([command, "--help"])
    return ["*", *(f"{flag}=" for flag in sorted(set(re.findall(r"--\w[\w-]*\w", text.getvalue()))))]


def interface() -> dict[str, list[str]]:
    names = [found.name for found in pkgutil.iter_modules(stabrad.__path__) if not found.name.startswith("_")]
    found = {f"stabrad {command}": flags(command) for command in ("radius", "design", "explore", "reproduce")}
    for module in [stabrad, *(import_module(f"stabrad.{name}") for name in names)]:
        for name in module.__all__:
            found.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(path)}: {json.dumps(listed)}" for path, listed in sorted(interface().items()))
    print("{", ",\n".join(lines), "}", sep="\n")
