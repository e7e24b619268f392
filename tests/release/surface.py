"""What a version of isobit offers, as flat sets of strings. It runs on the release and on this version."""

import inspect

import typer.main

import isobit
from isobit.cli import app


def python_calls():
    """Each public name and member, and each argument with its place and default."""
    for name in isobit.__all__:
        thing = getattr(isobit, name)
        members = inspect.getmembers(thing) if inspect.isclass(thing) and name != "InputError" else []
        public = [(f"{name}.{key}", member) for key, member in members if not key.startswith("_")]
        for path, member in [(name, thing), *public]:
            yield path
            if callable(member) and name != "InputError":
                for place, given in enumerate(inspect.signature(member).parameters.values()):
                    where = "by name" if given.kind == given.KEYWORD_ONLY else place
                    default = "" if given.default is given.empty else f"={given.default!r}"
                    yield f"{path}({given.name}{default}) {where}"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"{name} argument {place}" for place in range(len(arguments)))
        yield from (
            f"{name} {flag}" for each in command.params if each not in arguments for flag in each.opts
        )


def keys(schema, node=None, path=""):
    """The dotted keys of a JSON schema, and the values of those that are a choice."""
    node = schema if node is None else node
    if "$ref" in node:
        node = schema["$defs"][node["$ref"].rpartition("/")[2]]
    yield from (f"{path} = {choice}" for choice in node.get("enum", []))
    for key, inner in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys(schema, inner, f"{path}.{key}")
    for inner in [*node.get("anyOf", []), *filter(None, [node.get("items")])]:
        yield from keys(schema, inner, path)


def routes(openapi):
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            yield f"{method} {path}"
            yield from (f"{method} {path} {each['name']}" for each in operation.get("parameters", []))
