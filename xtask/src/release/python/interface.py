"""Holds the installed package to the released names and arguments: interface.py RELEASED_SOURCE."""

import ast
import importlib
import inspect
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from inspect import Parameter, Signature
from pathlib import Path
from types import ModuleType

# Each public name, with its signature if it can be called.
Interface = dict[str, Signature | None]

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
# Methods with an underscore that callers reach through syntax.
OPERATORS = {"__call__", "__getitem__", "__init__", "__iter__", "__len__"}


def interface_of(package: ModuleType) -> Interface:
    interface: Interface = {}
    for name in package.__all__:
        value = getattr(package, name)
        interface[name] = signature_of(value)
        if inspect.isclass(value):
            interface |= {f"{name}.{member}": found for member, found in members_of(value).items()}
    return interface


def signature_of(value: object) -> Signature | None:
    """That of a function, as its callers see it: without `self`."""
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return None
    parameters = inspect.signature(value).parameters.values()
    return Signature([parameter for parameter in parameters if parameter.name != "self"])


def members_of(cls: type) -> Interface:
    members: Interface = {}
    for base in cls.__mro__:
        if base.__module__ == "builtins":
            members[f"<a kind of {base.__name__}>"] = None
            continue
        for name in [*vars(base), *inspect.get_annotations(base), *assigned_to_self(base)]:
            if name in OPERATORS or not name.startswith("_"):
                members[name] = signature_of(getattr(cls, name, None))
    return members


def assigned_to_self(cls: type) -> Iterator[str]:
    """The attributes that only instances have."""
    try:
        source = textwrap.dedent(inspect.getsource(cls))
    except (OSError, TypeError):  # A native class has no source.
        return
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store(), attr=name):
                yield name


def breaks(released: Interface, today: Interface) -> Iterator[str]:
    for name, signature in released.items():
        if name not in today:
            yield f"{name} is gone"
            continue
        kept = today[name]
        if signature is not None and kept is not None:
            yield from (f"{name}: {change}" for change in argument_breaks(signature, kept))
        elif signature is not None:
            yield f"{name} is no longer a function"
        elif kept is not None:
            yield f"{name} has become a function"


def argument_breaks(released: Signature, today: Signature) -> Iterator[str]:
    positions = [name for name, found in today.parameters.items() if found.kind in POSITIONAL]
    for position, (name, parameter) in enumerate(released.parameters.items()):
        kept = today.parameters.get(name)
        if kept is None:
            yield f"the argument {name} is gone"
        elif parameter.kind in POSITIONAL and positions[position : position + 1] != [name]:
            yield f"{name} is no longer argument {position + 1}"
        elif parameter.kind in NAMED and kept.kind not in NAMED:
            yield f"{name} can no longer be given by name"
        elif not is_required(parameter) and not keeps_default(parameter, kept):
            yield f"{name} no longer defaults to {parameter.default!r}"
    for name, parameter in today.parameters.items():
        if name not in released.parameters and is_required(parameter):
            yield f"the new argument {name} has no default"


def keeps_default(released: Parameter, today: Parameter) -> bool:
    """None leaves the default to the crates, where the released examples and tests hold it."""
    return today.default is None or repr(today.default) == repr(released.default)


def is_required(parameter: Parameter) -> bool:
    return parameter.default is Parameter.empty and parameter.kind not in VARIADIC


def released_interface(source: Path) -> Interface:
    """Imports a copy in place of today's package. Its type stub serves as the native module."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "enkf"]:
        del sys.modules[name]
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(source / "python/enkf", Path(folder, "enkf"))
        stub = (copy / "_native.pyi").read_text("utf-8")
        native = f"from __future__ import annotations\nVERSION = ''\n{stub}"
        (copy / "_native.py").write_text(native, "utf-8")
        sys.path.insert(0, folder)
        return interface_of(importlib.import_module("enkf"))


def main() -> None:
    today = interface_of(importlib.import_module("enkf"))
    released = released_interface(Path(sys.argv[1]))
    if found := list(breaks(released, today)):
        sys.exit("\n".join(found))
    print(f"{len(released)} names are kept, with their arguments")


if __name__ == "__main__":
    main()
