"""What is promised for good is listed in public.txt. After adding to it, run `python tests/test_public.py`."""

import dataclasses
import doctest
import inspect
import json
import shutil
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
import typer
from pydantic import BaseModel

import gtfs_dtue
from gtfs_dtue.cli.commands import app
from gtfs_dtue.settings.study import Scenario, StudyFile
from gtfs_dtue.validation.result import Score, Validation

PINNED = Path(__file__).with_name("public.txt")


def signature(function):
    """Without annotations, whose text varies with Python's version and names internal types."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"])


def members(kind):
    names = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield f"{kind.__name__}.{name}{signature(member) if inspect.isfunction(member) else ''}"


def python():
    for name in sorted(gtfs_dtue.__all__):
        value = getattr(gtfs_dtue, name)
        yield f"{name}{signature(value)}" if inspect.isfunction(value) else f"class {name}"
    for kind in (gtfs_dtue.Assignment, gtfs_dtue.Comparison, gtfs_dtue.Study, Validation):
        yield from members(kind)
    yield from (f"Score.{name}" for name in Score._fields)


def commands():
    program = typer.main.get_command(app)
    named = {"gtfs-dtue": program} | {f"gtfs-dtue {name}": each for name, each in program.commands.items()}
    for name, command in sorted(named.items()):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield " ".join(
            [name, *(each.name.upper() if each.required else f"[{each.name.upper()}]" for each in arguments)]
        )
        for flag in sorted((each for each in command.params if each not in arguments), key=lambda each: each.opts):
            value = "" if flag.is_flag else " VALUE..." if flag.multiple else " VALUE"
            default = " (required)" if flag.required else f" = {flag.default}" if flag.default else ""
            yield f"{name} {' '.join(flag.opts)}{value}{default}"


def within(annotation):
    """A type and all those that it is made of."""
    yield annotation
    for part in get_args(annotation):
        yield from within(part)


def settings(schema, prefix="", skip=()):
    """Each key with its default and its choices. The keys of a list's or a table's entries stand under `[]`."""
    for name, field in sorted(schema.model_fields.items()):
        key = prefix + (field.alias or name)
        parts = list(within(field.annotation))
        if name in skip:
            continue
        if isinstance(field.default, BaseModel):
            yield from settings(type(field.default), f"{key}.")
            continue
        default = field.get_default(call_default_factory=True)
        choices = [str(choice) for part in parts if get_origin(part) is Literal for choice in get_args(part)]
        yield f"{key} {'(required)' if field.is_required() else f'= {json.dumps(default)}'}"
        yield from (f"{key} takes {choice}" for choice in choices)
        for entry in dict.fromkeys(part for part in parts if inspect.isclass(part) and hasattr(part, "model_fields")):
            action = get_args(entry.model_fields["action"].annotation)[0] if "action" in entry.model_fields else ""
            yield from settings(entry, f"{key}[{action}].", skip={"action"})


def surface():
    study = [*settings(StudyFile), *settings(Scenario, "scenarios[].", skip=StudyFile.model_fields)]
    parts = {"Python": python(), "Commands": commands(), "Settings": study}
    return "\n".join("".join(f"{line}\n" for line in (f"# {title}", *lines)) for title, lines in parts.items())


def test_the_public_surface_is_the_promised_one():
    promised, found = (set(text.splitlines()) for text in (PINNED.read_text(encoding="utf-8"), surface()))
    assert sorted(promised - found) == [], "users rely on these: keep them"
    assert sorted(found - promised) == [], "if these are to be promised for good, run python tests/test_public.py"


def test_settings_are_only_their_keys():
    assert [name for name in dir(gtfs_dtue.Settings) if not name.startswith("_") and not hasattr(BaseModel, name)] == []


def documented():
    """Each public function and class, and the public methods that those classes define, by name."""
    for name in gtfs_dtue.__all__:
        value = getattr(gtfs_dtue, name)
        yield name, value
        for method, member in vars(value).items() if inspect.isclass(value) else ():
            if inspect.isfunction(member) and not method.startswith("_"):
                yield f"{name}.{method}", member


DOCUMENTED = dict(documented()) | {"Validation": Validation}


@pytest.mark.parametrize("name", [name for name, value in DOCUMENTED.items() if inspect.isfunction(value)])
def test_a_public_function_documents_each_parameter(name):
    lines = inspect.getdoc(DOCUMENTED[name]).splitlines()
    wanted = ["Parameters", *signature(DOCUMENTED[name]).parameters, "Returns", "Raises", "Examples"]
    assert [line for line in lines if line in wanted] == wanted


@pytest.mark.parametrize("name", DOCUMENTED)
@pytest.mark.slow
def test_the_examples_run(name, tmp_path, monkeypatch):
    for folder in ("feeds", "od_matrices", "reports"):
        shutil.copytree(PINNED.parents[1] / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(DOCUMENTED[name]), {}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(examples)
    assert attempted, "it has no example"
    assert not failed


if __name__ == "__main__":
    PINNED.write_text(surface(), encoding="utf-8")
