"""The public surface as plain data. `python -m tests.surface` prints it, for a new release."""

import inspect
import json
from importlib import import_module

import typer.main

from edmevents.cli import app

MODULES = ("edmevents", "edmevents.evaluation", "edmevents.corpus", "edmevents.study")


def arguments(function):
    """Each argument's name, kind and default. Only a plain default is spelled out."""
    listed = []
    for name, argument in inspect.signature(function).parameters.items():
        plain = isinstance(argument.default, str | int | float | tuple | None)
        default = repr(argument.default) if plain else "..."
        listed.append(
            [name, argument.kind.name, None if argument.default is argument.empty else default]
        )
    return listed


def names():
    """Every public function, class, method and attribute, with its arguments."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = arguments(value) if callable(value) and not error else []
            for member, part in vars(value).items() if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    found[f"{path}.{member}"] = arguments(part) if inspect.isfunction(part) else []
    return found


def flags(command=None, path="edmevents"):
    """Each command's flags."""
    command = command or typer.main.get_command(app)
    spelled = [flag for option in command.params for flag in option.opts + option.secondary_opts]
    found = {path: sorted(flag for flag in spelled if flag.startswith("-"))}
    for name, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{path} {name}")
    return found


if __name__ == "__main__":
    surface = [
        f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names() | flags()).items()
    ]
    print("{\n" + ",\n".join(surface) + "\n}")
