"""The public names and signatures of the package that is installed.

At a release, `python tests/released/surface.py > tests/released/COMMIT.json` records them.
"""

import dataclasses
import importlib
import inspect
import json

FOLDERS = "backends circuit control errors interop noise schedule simulation sweeps visualization"
MODULES = [
    "qudit_gcdd",
    *(f"qudit_gcdd.{name}" for name in [*FOLDERS.split(), "transpiler", "transpiler.passes"]),
]


def parameters(function):
    """The parameters in order, each as "name", "name=default" and with "*" if by keyword only."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """The public members that the package gives a class: their parameters, or None."""
    names = (
        {field.name for field in dataclasses.fields(cls)}
        if dataclasses.is_dataclass(cls)
        else set()
    )
    own = [base for base in cls.__mro__ if base.__module__.startswith("qudit_gcdd")]
    for base in own:
        names |= {*vars(base), *inspect.get_annotations(base)}
    found = {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_")}
    result = {
        k: parameters(x) if inspect.isfunction(x) or inspect.ismethod(x) else None
        for k, x in found.items()
    }
    if any("__init__" in vars(base) for base in own):
        result["__init__"] = parameters(cls.__init__)
    return result


def surface():
    """From each dotted name to its parameters, or to None if it has none that are promised."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            promised = not module.__name__.endswith("passes")
            found[path] = parameters(item) if promised and inspect.isfunction(item) else None
            if promised and inspect.isclass(item):
                found |= {f"{path}.{key}": value for key, value in members(item).items()}
                bases = (base.__name__ for base in item.__mro__[1:])
                found |= {f"{path} is a {base}": None for base in bases if _is_public(base)}
    for name, command in importlib.import_module("qudit_gcdd.cli").main.commands.items():
        for option in command.params:
            for flag in option.opts:
                found[f"qudit-gcdd {name} {flag}"] = None
                choices = getattr(option.type, "choices", ())
                found |= {f"qudit-gcdd {name} {flag} {choice}": None for choice in choices}
    return found


def _is_public(base):
    return base.endswith(("Error", "Warning")) or base in (
        "Bath",
        "BackendV2",
        "Instruction",
        "dict",
        "float",
    )


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(surface().items()))
    print("{", ",\n".join(lines), "}", sep="\n")
