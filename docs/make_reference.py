"""Write the reference pages on commands, settings and Python from the code: `python docs/make_reference.py`."""

import ast
import functools
import inspect
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel

import gtfs_dtue
from gtfs_dtue.cli.commands import app
from gtfs_dtue.cli.flags import _KEYS as SETTING_OF_FLAG
from gtfs_dtue.settings.study import Scenario, StudyFile
from gtfs_dtue.validation.result import Score, Validation

COMMANDS_HEAD = """# Commands

`python3 run.py` and `python -m gtfs_dtue` can stand for `gtfs-dtue`. [Running](running.md) says what commands print,
and which files they replace."""
SETTINGS_HEAD = """# Settings

Give a setting in a study file, as `--set KEY=VALUE`, or in Python as `settings={"KEY": VALUE}`. `title`, `notes`,
`scenarios`, `optimise`, `demand.file` and `demand.levels` belong to study files alone. Extreme values are
[refused](running.md#limits-on-settings)."""
PYTHON_HEAD = """# Python

These are all the public names of `gtfs_dtue`, and the two classes that `Assignment.validate` gives. `help()` shows the
same text, with an example that runs in a clone. [Running](running.md#in-python) says how to pass a base."""
HEADING_OF_SECTION = {"Parameters": "Parameter", "Attributes": "Field"}
MADE = "This page is made by `docs/make_reference.py`."


def one_line(text: str | None) -> str:
    """Text with its line breaks taken out."""
    return " ".join((text or "").split())


def table(headings: list[str], rows: Iterable[Iterable[str | None]]) -> str:
    """A Markdown table, or nothing if there are no rows."""
    lines = ["| " + " | ".join(one_line(cell).replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"| {' | '.join(headings)} |", "|---" * len(headings) + "|", *lines]) if lines else ""


def settings_blocks(schema: type[BaseModel], prefix: str = "", skip: Iterable[str] = ()) -> Iterator[str]:
    """A schema's description and table, and then its sections'."""
    fields = {name: field for name, field in schema.model_fields.items() if name not in skip}
    sections = {name: type(field.default) for name, field in fields.items() if isinstance(field.default, BaseModel)}
    rows = []
    for name, field in fields.items():
        if name not in sections:
            is_blank = field.is_required() or field.default in (None, (), "", {})
            rows.append((f"`{prefix}{name}`", "" if is_blank else f"`{json.dumps(field.default)}`", field.description))
    yield one_line(schema.__doc__)
    yield table(["Setting", "Default", "Meaning"], rows)
    for name, section in sections.items():
        yield f"## {prefix}{name}"
        yield from settings_blocks(section, f"{prefix}{name}.")


def is_argument(parameter: Any) -> bool:
    """Whether a command's parameter is given by position."""
    return parameter.param_type_name == "argument"


def spelling(parameter: Any) -> str:
    """A command's argument or flag as it is typed."""
    if is_argument(parameter):
        return parameter.name.upper() + ("..." if parameter.nargs == -1 else "")
    return parameter.opts[0] + ("" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}")


def parameter_row(parameter: Any) -> tuple[str, str]:
    """A command's argument or flag, and its help with any default."""
    default = f" Default: `{parameter.default}`." if parameter.default else ""
    return f"`{spelling(parameter)}`", f"{parameter.help or ''}{default}"


def command_blocks() -> Iterator[str]:
    """Each command, and then the flags that three or more share."""
    commands = typer.main.get_command(app).commands
    flags = [each for command in commands.values() for each in command.params if not is_argument(each)]
    rows = [parameter_row(each) for each in flags]
    shared = {row: each.name for row, each in zip(rows, flags, strict=True) if rows.count(row) >= 3}
    for name, command in commands.items():
        usage = [
            spelling(each) if each.required else f"[{spelling(each)}]"
            for each in command.params
            if each.required or is_argument(each)
        ]
        own = [parameter_row(each) for each in command.params if parameter_row(each) not in shared]
        others = [f"`{each.opts[0]}`" for each in command.params if parameter_row(each) in shared]
        yield f"## {name}"
        yield f"```text\n{' '.join(['gtfs-dtue', name, *usage])}\n```"
        yield inspect.cleandoc(command.help)
        yield table(["Argument or flag", "Meaning"], own)
        yield f"[Shared flags](#shared-flags): {', '.join(others)}." if others else ""
    yield "## Shared flags"
    yield table(
        ["Flag", "Meaning", "Setting"],
        ((*row, f"`{SETTING_OF_FLAG[name]}`" if name in SETTING_OF_FLAG else "") for row, name in shared.items()),
    )


def docstring_blocks(value: Any) -> Iterator[str]:
    """A NumPy-style docstring as Markdown, without its examples."""
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    yield summary.strip()
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        entries = re.findall(r"^(\S.*)\n((?:\n* +.*\n?)+)", body, flags=re.MULTILINE)
        if title in HEADING_OF_SECTION:
            rows = ((f"`{name}`", re.sub(r"\n +- ", " ", meaning)) for name, meaning in entries)
            yield table([HEADING_OF_SECTION[title], "Meaning"], rows)
        elif title in ("Returns", "Raises") and entries:
            yield from (f"**{title}** `{name}`. {one_line(meaning)}" for name, meaning in entries)
        elif title != "Examples":
            yield f"**{title}.** {body.strip()}"


def function_blocks(name: str, function: Any) -> Iterator[str]:
    """A function's signature and docstring. Annotations are left out, since they name internal types."""
    parameters = inspect.signature(function).parameters.values()
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"])
    yield f"`{name}{signature}`"
    yield from docstring_blocks(function)


def attributes(kind: type) -> Iterator[tuple[str, str]]:
    """The name and summary of each public field and property of a class."""
    for field, after in itertools.pairwise(ast.parse(inspect.getsource(kind)).body[0].body):
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
            yield field.target.id, after.value.value
    for name, member in vars(kind).items():
        if isinstance(member, property | functools.cached_property) and not name.startswith("_"):
            yield name, " ".join(docstring_blocks(member))


def python_blocks() -> Iterator[str]:
    """The public functions, and then the classes with their attributes and methods."""
    public = {name: getattr(gtfs_dtue, name) for name in gtfs_dtue.__all__}
    yield "## Functions"
    for name, function in public.items():
        if inspect.isfunction(function):
            yield f"### {name}"
            yield from function_blocks(name, function)
    for kind in (*filter(inspect.isclass, public.values()), Validation, Score):
        yield f"## {kind.__name__}"
        yield from docstring_blocks(kind)
        if issubclass(kind, BaseModel):  # its fields have a page of their own
            continue
        yield table(["Attribute", "Meaning"], ((f"`{name}`", meaning) for name, meaning in attributes(kind)))
        for name, method in vars(kind).items():
            if inspect.isfunction(method) and not name.startswith("_"):
                yield f"### {kind.__name__}.{name}"
                yield from function_blocks(name, method)


def pages() -> dict[str, str]:
    """The text of each generated page, by its file's name in docs/reference."""
    scenario = settings_blocks(Scenario, "scenarios.NAME.", StudyFile.model_fields)
    blocks = {
        "commands.md": [COMMANDS_HEAD, MADE, *command_blocks()],
        "settings.md": [SETTINGS_HEAD, MADE, *settings_blocks(StudyFile), "## scenarios", *scenario],
        "python.md": [PYTHON_HEAD, MADE, *python_blocks()],
    }
    texts = {name: "\n\n".join(filter(None, each)) + "\n" for name, each in blocks.items()}
    return {name: re.sub(r"docs/reference/(\w+)\.md", r"[\1](\1.md)", text) for name, text in texts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / "reference" / name).write_text(text, encoding="utf-8")
