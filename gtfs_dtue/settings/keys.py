"""Nested and dotted keys: merging them, and saying what is wrong with them."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from gtfs_dtue.errors import InputError, did_you_mean, nearest
from gtfs_dtue.settings.limits import absurd_numbers, check_shape

Model = TypeVar("Model", bound=BaseModel)
BY_LABEL = "by label"  # annotates a dict whose entries merge one by one, as a section's do


def merge(schema: type[BaseModel], *layers: BaseModel | Mapping[str, Any] | None) -> dict[str, Any]:
    """One nested dict from several layers. Sections merge key by key; any other value replaces the earlier one."""
    merged: dict[str, Any] = {}
    for layer in layers:
        given = layer.model_dump(exclude_unset=True) if isinstance(layer, BaseModel) else layer or {}
        if not isinstance(given, Mapping):
            raise InputError(f"Settings must be a dict such as {{'cost.wait': 2}}, not {given!r}.")
        for dotted, value in given.items():
            check_shape(dotted, value)
            key, _, rest = str(dotted).partition(".")
            field = schema.model_fields.get(key)
            if field is None:
                merged[dotted] = value
                continue
            inner = {rest: value} if rest else value
            earlier = merged.get(key)
            if isinstance(field.default, BaseModel) and isinstance(inner, Mapping | BaseModel):
                merged[key] = merge(type(field.default), earlier if isinstance(earlier, Mapping) else None, inner)
            elif BY_LABEL in field.metadata and isinstance(earlier, Mapping) and isinstance(inner, Mapping):
                merged[key] = {**earlier, **inner}
            elif key == "classes" and isinstance(inner, Mapping):
                merged[key] = _merge_named(next(_models_in(field.annotation)), earlier or {}, inner)
            elif rest and isinstance(earlier, Mapping):
                name, _, within = rest.partition(".")
                nested = within and isinstance(earlier.get(name), Mapping)
                merged[key] = {**earlier, **({name: {**earlier[name], within: value}} if nested else inner)}
            else:
                merged[key] = inner
    return merged


def _merge_named(schema: type[BaseModel], earlier: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Sections by name, each merged key by key. `NAME.KEY` is a key within one."""
    merged = dict(earlier)
    for dotted, value in given.items():
        name, _, within = str(dotted).partition(".")
        name, inner = (name, {within: value}) if within.partition(".")[0] in schema.model_fields else (dotted, value)
        merged[name] = merge(schema, merged.get(name), inner) if isinstance(inner, Mapping | BaseModel) else inner
    return merged


def validate(schema: type[Model], values: Mapping[str, Any], source: str = "") -> Model:
    """The checked model, or an error that names each bad key and offers the nearest known one."""
    try:
        model = schema.model_validate(values)
        problems = list(absurd_numbers(model))
    except ValidationError as error:
        problems = [_describe(schema, problem) for problem in error.errors()]
    if problems:
        raise InputError((f"{source}: " if source else "") + "\n".join(dict.fromkeys(problems)))
    return model


def relative_to(model: Model, folder: Path) -> Model:
    """The model with each file that it names taken as relative to `folder`."""
    return with_paths(model, lambda path: folder / path.expanduser())


def with_paths(model: Model, change: Callable[[Path], Path]) -> Model:
    """The model with each path that it names changed."""

    def moved(value: Any) -> Any:
        if isinstance(value, Path):
            return change(value)
        if isinstance(value, BaseModel):
            return with_paths(value, change)
        if isinstance(value, tuple):
            return tuple(map(moved, value))
        return {key: moved(item) for key, item in value.items()} if isinstance(value, dict) else value

    return model.model_copy(update={key: moved(getattr(model, key)) for key in model.model_fields_set})


def value_at(settings: Any, key: str) -> Any:
    """The value of a dotted key, or of as much of it as names sections and their keys."""
    for part in key.split("."):
        settings = settings.get(part) if isinstance(settings, Mapping) else getattr(settings, part, settings)
    return settings


def known_keys(schema: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Every dotted key of a schema, sections included."""
    for name, field in schema.model_fields.items():
        yield prefix + (field.alias or name)
        for inner in _models_in(field.annotation):
            yield from known_keys(inner, f"{prefix}{name}.")


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _describe(schema: type[BaseModel], problem: Mapping[str, Any]) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    if problem["type"] == "extra_forbidden":
        known = list(known_keys(schema))
        last = key.rpartition(".")[2]
        same_name = [name for name in known if name.rpartition(".")[2] == last]
        beside = [name for name in known if name == f"{key}s"]
        close = (
            next(iter(beside), None) or nearest(key, same_name) or next(iter(same_name), None) or nearest(key, known)
        )
        if "[" in key:  # an entry of a list has keys of its own
            section = key.partition("[")[0]
            own = [name.partition(".")[2] for name in known if name.startswith(f"{section}.")]
            return f"Unknown setting {key!r}.{did_you_mean(last, own)} An entry of {section} has {', '.join(own)}."
        fix = f"Did you mean {close!r}?" if close else "Remove it, or see docs/reference/settings.md for known ones."
        return f"Unknown setting {key!r}. {fix}"
    if problem["type"] == "missing":
        return f"Setting {key!r} is missing. Add it."
    if problem["type"] == "model_type":
        return f"Setting {key} = {problem['input']!r}: it is a table of settings; give its keys, as {key}.KEY = VALUE."
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(problem["input"], Mapping):
        return f"In {key or 'the settings'}: {message}."
    return f"Setting {key} = {problem['input']!r}: {message}."
