"""The public Python names, one fact a line, worded so that a compatible change only adds lines."""

import ast
import dataclasses
import enum
import functools
import inspect
import textwrap
import types
import typing
from collections.abc import Mapping
from importlib import import_module
from pathlib import PurePath

import msgspec
from pydantic import BaseModel

from faradic_core import hooks

PACKAGES = ("faradic_core", "faradic_signals", "faradic_sim", "faradic_hal")
EMPTY = inspect.Parameter.empty
UNIONS = (typing.Union, types.UnionType)
MADE_BY_FARADIC = {"faradic_sim.BenchRun"}  # read, never built, by a plugin
SPECIAL_METHODS = {"__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}


@functools.cache
def public_names():
    modules = [import_module(package) for package in PACKAGES]
    return {
        f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__
    }


def _alias(kind):
    """The public name of a union or a literal, which can then grow in one place."""
    if typing.get_origin(kind) in (*UNIONS, typing.Literal):
        for name, value in public_names().items():
            if typing.get_origin(value) and value == kind:
                return name.partition(".")[2]
    return None


def type_text(kind):
    """A type with no module in it, since `repr` differs between versions of Python."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if alias := _alias(kind):
        return alias
    if kind is None or kind is types.NoneType:
        return "None"
    if kind is ...:
        return "..."
    if isinstance(kind, str | typing.ForwardRef):
        return getattr(kind, "__forward_arg__", kind)
    if isinstance(kind, list):
        return f"[{', '.join(map(type_text, kind))}]"
    if origin is typing.Annotated:
        return type_text(arguments[0])
    if origin is typing.Literal:
        return " | ".join(sorted(map(repr, arguments)))
    if origin in UNIONS:
        return " | ".join(sorted(map(type_text, arguments), key=lambda text: (text == "None", text)))
    if origin and arguments:
        return f"{origin.__name__}[{', '.join(map(type_text, arguments))}]"
    return kind.__name__


def value_text(value):
    if isinstance(value, enum.Enum):
        return repr(value.value)
    if isinstance(value, PurePath):
        return f"Path({value.as_posix()!r})"
    if isinstance(value, Mapping):
        return repr(dict(value))
    if isinstance(value, set | frozenset):
        return repr(sorted(value))
    if value is None or isinstance(value, str | bytes | int | float | tuple | list):
        return repr(value)
    return getattr(value, "__name__", None) or f"a {type(value).__name__}"


def _parameters(name, parameters):
    # One line for all that is required, so that a new requirement changes a line.
    required = [p.name for p in parameters if p.default is EMPTY and "VAR" not in p.kind.name]
    yield f"{name}() requires {', '.join(sorted(required)) or 'nothing'}"
    for place, parameter in enumerate(parameters, 1):
        how = {
            "POSITIONAL_ONLY": f"position {place} only",
            "POSITIONAL_OR_KEYWORD": f"position {place}",
            "VAR_POSITIONAL": "any further positions",
            "KEYWORD_ONLY": "keyword",
            "VAR_KEYWORD": "any further keywords",
        }[parameter.kind.name]
        kind = "" if parameter.annotation is EMPTY else f": {type_text(parameter.annotation)}"
        default = "" if parameter.default is EMPTY else f" = {value_text(parameter.default)}"
        yield f"{name}({parameter.name}){kind}{default}, {how}"


def _returns(function):
    return type_text(inspect.signature(function).return_annotation)


def _function(name, function, kind="function"):
    yield f"{name}: {kind} -> {_returns(function)}"
    parameters = list(inspect.signature(function).parameters.values())
    yield from _parameters(name, parameters[kind in ("method", "classmethod") :])


def _fields(cls):
    """The declared fields, each with its default or what makes it."""
    if issubclass(cls, msgspec.Struct):
        fields, none = msgspec.structs.fields(cls), msgspec.NODEFAULT
    elif dataclasses.is_dataclass(cls):
        fields, none = dataclasses.fields(cls), dataclasses.MISSING
    else:
        return {}
    made = {field.name: field.default_factory() for field in fields if field.default_factory is not none}
    return {field.name: EMPTY if field.default is none else field.default for field in fields} | made


def _constructor(name, cls):
    if issubclass(cls, BaseException) and not inspect.isfunction(cls.__init__):
        return
    defaults, hints = _fields(cls), typing.get_type_hints(cls)
    if issubclass(cls, BaseModel):  # the plan's pins have the bounds
        parameters = [
            inspect.Parameter(
                key,
                inspect.Parameter.KEYWORD_ONLY,
                default=EMPTY if field.is_required() else field.get_default(call_default_factory=True),
                annotation=field.annotation,
            )
            for key, field in cls.model_fields.items()
        ]
    else:
        parameters = [
            p.replace(default=defaults[p.name], annotation=hints[p.name]) if p.name in defaults else p
            for p in inspect.signature(cls).parameters.values()
        ]
    yield from _parameters(name, parameters)


def _assigned(cls):
    """The attributes that `__init__` sets."""
    if dataclasses.is_dataclass(cls) or not inspect.isfunction(init := vars(cls).get("__init__")):
        return
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(init)))):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                yield node.attr


def _members(cls):
    """What the class and its own ancestors offer, less the constructor's fields."""
    protocol = getattr(cls, "_is_protocol", False)
    members = {}
    for owner in reversed(cls.__mro__):
        if owner.__module__.startswith("faradic"):
            members |= dict.fromkeys(() if protocol else _assigned(owner), EMPTY)
            members |= dict.fromkeys(inspect.get_annotations(owner), EMPTY) | dict(vars(owner))
    fields = {*_fields(cls), *getattr(cls, "_fields", ())}
    if issubclass(cls, BaseModel):
        fields |= {*cls.model_fields, *dir(BaseModel)}
    return {
        key: member
        for key, member in members.items()
        if (not key.startswith("_") or key in SPECIAL_METHODS) and key not in fields
    }


def _class(name, cls):
    members, hints = _members(cls), typing.get_type_hints(cls)
    if getattr(cls, "_is_protocol", False):
        # One line, since a new member breaks every class that implements the protocol.
        yield f"{name}: protocol of {', '.join(sorted(members))}"
    elif issubclass(cls, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in cls)
        return
    else:
        yield f"{name}: class"
        if name not in MADE_BY_FARADIC:
            yield from _constructor(name, cls)
        if inspect.isabstract(cls):
            yield f"{name}: a subclass must give {', '.join(sorted(cls.__abstractmethods__))}"
    for base in cls.__mro__[1:]:
        if base in (Exception, BaseModel) or any(base is value for value in public_names().values()):
            yield f"{name}: extends {base.__name__}"
    for key, member in members.items():
        if isinstance(member, property):
            yield f"{name}.{key}: attribute, {_returns(member.fget)}"
        elif isinstance(member, functools.cached_property):
            yield f"{name}.{key}: attribute, {_returns(member.func)}"
        elif isinstance(member, staticmethod | classmethod):
            yield from _function(f"{name}.{key}", member.__func__, type(member).__name__)
        elif inspect.isfunction(member):
            yield from _function(f"{name}.{key}", member, "method")
        else:
            kind = f", {type_text(hints[key])}" if key in hints else ""
            yield f"{name}.{key}: attribute{kind}" + ("" if member is EMPTY else f" = {value_text(member)}")


def name_facts(name, value):
    if typing.get_origin(value) is typing.Literal:
        yield from (f"{name}: may be {choice!r}" for choice in typing.get_args(value))
    elif typing.get_origin(value) in UNIONS:
        yield from (f"{name}: may be {type_text(choice)}" for choice in typing.get_args(value))
    elif inspect.isclass(value):
        if value.__module__.startswith(("numpy", "builtins")):
            yield f"{name}: stands for {value.__name__}"
        else:
            yield from _class(name, value)
    elif inspect.isfunction(value):
        yield from _function(name, value)
    elif name.endswith(".API_VERSION"):  # it may rise
        yield from (f"{name}: at least {version}" for version in range(1, value + 1))
    elif isinstance(value, Mapping):
        yield from (f"{name}[{key!r}] = {value_text(item)}" for key, item in value.items())
    else:
        yield f"{name} = {value_text(value)}"


def hook_names():
    return [name for name, hook in vars(hooks).items() if hasattr(hook, "faradic_spec")]


def facts():
    for name, value in public_names().items():
        yield from name_facts(name, value)
    for name in hook_names():
        hook = getattr(hooks, name)
        yield f"hook {name} -> {_returns(hook)}"
        for parameter in inspect.signature(hook).parameters.values():
            yield f"hook {name}({parameter.name}): {type_text(parameter.annotation)}"
