"""Write settings.md from the schema: `python docs/make_settings.py`."""

import json
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from gtfs_dtue.settings.study import Scenario, StudyFile

HEAD = """# Settings

Give a setting in a study file, as `--set KEY=VALUE`, or in Python as `settings={"KEY": VALUE}`. `title`, `notes`,
`scenarios`, `optimise`, `demand.file` and `demand.levels` belong to study files alone.
This page is made by `docs/make_settings.py`.
"""


def tables(schema: type[BaseModel], prefix: str = "", skip: frozenset[str] = frozenset()) -> Iterator[str]:
    """The lines of a schema's table, and then of its sections'."""
    fields = {name: field for name, field in schema.model_fields.items() if name not in skip}
    sections = {name: type(field.default) for name, field in fields.items() if isinstance(field.default, BaseModel)}
    yield from ("", " ".join((schema.__doc__ or "").split()), "", "| Setting | Default | Meaning |", "|---|---|---|")
    for name, field in fields.items():
        if name not in sections:
            default = "" if field.is_required() or field.default in (None, (), "", {}) else json.dumps(field.default)
            meaning = " ".join((field.description or "").split()).replace("|", "\\|")
            yield f"| `{prefix}{name}` | {f'`{default}`' if default else ''} | {meaning} |"
    for name, section in sections.items():
        yield from ("", f"## {prefix}{name}")
        yield from tables(section, f"{prefix}{name}.")


def page() -> str:
    """The whole page."""
    scenario = tables(Scenario, "scenarios.NAME.", frozenset(StudyFile.model_fields))
    return "\n".join([HEAD.rstrip(), *tables(StudyFile), "", "## scenarios", *scenario, ""])


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), encoding="utf-8")
