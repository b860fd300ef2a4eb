"""Giving a warning once, though several runs or feeds have it."""

import logging
import re
from collections.abc import Iterable

from gtfs_dtue.errors import format_list

_LABELLED = "%s: %s"  # how a warning is logged with the run or feed that has it
_RUNS = "gtfs_dtue.study.run"  # the logger of runs' own warnings, whose figures differ with the demand
_FIGURE = re.compile(r"(\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)(?: riders?)?")


def merge_warnings(records: Iterable[logging.LogRecord]) -> list[str]:
    """The warnings in order. Those that differ only in their run or feed, or in a run's figures, become one."""
    groups: dict[tuple[str, int], dict[str, str]] = {}
    for record in records:
        is_labelled = record.msg == _LABELLED and isinstance(record.args, tuple)
        label, text = map(str, record.args or ()) if is_labelled else ("", record.getMessage())
        kind = _FIGURE.sub("#", text) if record.name == _RUNS else text
        earlier = sum(label in texts for (other, _), texts in groups.items() if other == kind)  # a run's own stay apart
        groups.setdefault((kind, earlier), {})[label] = text
    return [_merged(texts) for texts in groups.values()]


def _merged(texts: dict[str, str]) -> str:
    """The text with the largest figure, after the labels that have it, and then the other labels."""
    worst = max(texts.values(), key=_first_figure)
    same = [label for label, text in texts.items() if label and text == worst]
    others = [label for label, text in texts.items() if text != worst]
    opening = f"{format_list(same)}: " if same else ""
    return opening + worst + (f" Likewise {format_list(others)}: --verbose gives the figures." if others else "")


def _first_figure(text: str) -> float:
    found = _FIGURE.search(text)
    return float(found[1].replace(",", "")) if found else 0.0
