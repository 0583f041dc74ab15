"""What a program can see of mfhybrid: its names, their signatures, and the commands' flags.

Run it under a release to record that release: `python tests/compatibility/surface.py > FILE`.
"""

import dataclasses
import inspect
import json

import typer

import mfhybrid as mf
from mfhybrid.cli.app import app


def parameters(function):
    """Each as its name, its kind and the text of its default, or None if it needs a value."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def surface():
    found = {}
    for module in (mf, mf.catalogue, mf.plots):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = parameters(value) if callable(value) and not is_error else []
            if inspect.isclass(value) and not is_error:
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                for member in {*dir(value), *(field.name for field in fields)}:
                    if not member.startswith("_"):
                        own = getattr(value, member, None)
                        found[f"{path}.{member}"] = parameters(own) if callable(own) else []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"mfhybrid {name}"] = [
            [
                flag,
                "KEYWORD_ONLY" if flag[0] == "-" else "POSITIONAL_ONLY",
                None if p.required else repr(p.default),
            ]
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        ]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(surface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
