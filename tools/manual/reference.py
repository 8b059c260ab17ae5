"""The reference page: every public name of the package, from its signature and docstring."""

import dataclasses
import functools
import html
import inspect
import pkgutil
import pprint
from collections.abc import Iterator
from importlib import import_module
from itertools import groupby
from types import ModuleType
from typing import Any

from docstring_parser import numpydoc
from docstring_parser.common import DocstringExample, DocstringMeta, DocstringParam

from . import markup

_SECTIONS = {"param": "Parameters", "attribute": "Attributes", "other_param": "Other parameters"}
_LONGEST_SIGNATURE = 96


def _public_modules(package: ModuleType) -> list[ModuleType]:
    names = [found.name for found in pkgutil.iter_modules(package.__path__)]
    return [import_module(f"{package.__name__}.{name}") for name in names if not name.startswith("_")]


def _public_names(package: ModuleType) -> list[tuple[ModuleType, str, Any]]:
    """Each name once, with the shortest way to it: the package itself, or else one of its modules."""
    found = {(package, name): getattr(package, name) for name in package.__all__}
    for module in _public_modules(package):
        for name in module.__all__:
            thing = getattr(module, name)
            found[package if getattr(package, name, None) is thing else module, name] = thing
    return [(home, name, thing) for (home, name), thing in found.items() if not inspect.ismodule(thing)]


def _item(item: DocstringMeta) -> str:
    if isinstance(item, DocstringExample):
        lines = "\n".join(filter(None, [item.snippet, item.description]))
        return markup.code(lines, "pycon") if item.snippet else markup.plain(lines)
    name = item.arg_name if isinstance(item, DocstringParam) else getattr(item, "return_name", None)
    kind = (getattr(item, "type_name", None) or "") + ", optional" * bool(getattr(item, "is_optional", False))
    term = f"<code>{html.escape(name)}</code> " if name else ""
    term += f"<i>{html.escape(kind)}</i>" if kind else ""
    return f"<dl><dt>{term}</dt><dd>{markup.plain(item.description)}</dd></dl>"


def _docstring(text: str) -> str:
    parsed = numpydoc.parse(text)
    joint = "\n\n" if parsed.blank_after_short_description else "\n"
    parts = [markup.plain(joint.join(filter(None, [parsed.short_description, parsed.long_description])))]
    for kind, items in groupby(parsed.meta, lambda item: item.args[0]):
        parts += [f"<h5>{_SECTIONS.get(kind, kind.replace('_', ' ').capitalize())}</h5>", *map(_item, items)]
    return "".join(parts)


def _signature(name: str, thing: Any) -> str:
    """The call, without annotations: the docstring describes the types."""
    given = inspect.signature(thing).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name not in ("self", "cls")]
    call = f"{name}{inspect.Signature(bare)}"
    if len(call) > _LONGEST_SIGNATURE:
        call = call.replace("(", "(\n    ", 1).replace(", *, ", ",\n    *, ")[:-1] + "\n)"
    return markup.code(call)


def _fault(name: str) -> str:
    return f'<p class="fault">{html.escape(name)} is public and is not documented.</p>'


def _described(name: str, thing: Any) -> str:
    """A docstring of the thing's own. What `dataclass` writes in its absence is none."""
    text = thing.__doc__ if inspect.isclass(thing) else inspect.getdoc(thing)
    generated = inspect.isclass(thing) and (text or "").startswith(f"{thing.__name__}(")
    return _docstring(text) if text and not generated else _fault(name)


def _members(path: str, cls: type, package: str) -> Iterator[str]:
    """The fields that the docstring omits, then the methods and properties, inherited ones included."""
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    listed = {
        n.strip() for item in numpydoc.parse(cls.__doc__ or "").params for n in item.arg_name.split(",")
    }
    yield from (_fault(f"{path}.{name}") for name in fields if name not in listed and name[0] != "_")
    own = [base for base in cls.__mro__ if base.__module__.split(".")[0] == package]
    for name in sorted({name for base in own for name in vars(base) if name[0] != "_"} - {*fields, *listed}):
        member, label = getattr(cls, name), f"{cls.__name__}.{name}"
        is_property = isinstance(member, property | functools.cached_property)
        if is_property or inspect.isroutine(member):
            head = markup.code(label) if is_property else _signature(label, member)
            yield f'<div class="member" id="{path}.{name}">{head}{_described(label, member)}</div>'


def _entry(path: str, thing: Any, source: str) -> str:
    parts = [f'<h3 id="{path}"><code>{path}</code>{source}</h3>']
    if not callable(thing):
        return parts[0] + markup.code(f"{path} = {pprint.pformat(thing, sort_dicts=False)}")
    made_by_hand = not (
        dataclasses.is_dataclass(thing) or isinstance(thing, type) and issubclass(thing, Exception)
    )
    parts += [_signature(path, thing)] if made_by_hand else []
    parts.append(_described(path, thing))
    if inspect.isclass(thing):
        parts += _members(path, thing, path.split(".")[0])
    return "".join(parts)


def page(package: ModuleType, notebooks: dict[str, str]) -> str:
    """The body of the page. `notebooks` gives the link to the notebook that exports each module."""
    found = sorted(_public_names(package), key=lambda each: (each[0].__name__, each[1].lower()))
    index, entries = [], []
    for home, group in groupby(found, lambda each: each[0]):
        links = []
        entries.append(f'<h2 id="{home.__name__}">{home.__name__}</h2>{_described(home.__name__, home)}')
        for _, name, thing in group:
            path, link = (
                f"{home.__name__}.{name}",
                notebooks.get(getattr(thing, "__module__", home.__name__).partition(".")[2]),
            )
            links.append(f'<a href="#{path}"><code>{name}</code></a>')
            entries.append(_entry(path, thing, f' <a class="source" href="{link}">notebook</a>' * bool(link)))
        index.append(
            f'<tr><th><a href="#{home.__name__}">{home.__name__}</a></th><td>{", ".join(links)}</td></tr>'
        )
    intro = "<p>Every public name. A name or a module that begins with an underscore is private.</p>"
    return f'<h1>Reference</h1>{intro}<table class="index">{"".join(index)}</table>{"".join(entries)}'
