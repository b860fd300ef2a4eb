"""The orientation of an OD matrix: whether its rows are origins or destinations."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.text import WarningNote

Side = Literal["origins", "destinations"]

_WORDS: dict[Side, str] = {
    "origins": r"o|orig|origins?|from|start|entry|entries|entrances?|boardings?|departures?|(?:tap|check) ?(?:in|on)"
    r"|von|origen|origine|origem",
    "destinations": r"d|dest|destinations?|to|end|exits?|alightings?|arrivals?|(?:tap|check) ?(?:out|off)"
    r"|nach|destino",
}
_OPPOSITE: dict[Side, Side] = {"origins": "destinations", "destinations": "origins"}
_FILLER = re.compile(r"\b(?:stations?|stops?|stn|sta|zones?|taz|gates?|ids?|codes?|names?|total|of)\b")
_ACROSS = re.compile(r"[>→⇒►▶]|\bacross\b|\bcolumns?\b")
_DOWN = re.compile(r"[↓⇓▼]|\bdown\b|\brows?\b")
_SENTENCE = re.compile(r"\b(row|column)s?\b\W*(?:(?:are|is|show|give|the)\s+)*(\w+)")


def named_side(text: str) -> Side | None:
    """The side that a few words name, such as `Exit stations->`."""
    words = " ".join(re.findall(r"[^\W_]+", _DOWN.sub(" ", _ACROSS.sub(" ", text.lower()))))
    words = " ".join(_FILLER.sub("", words).split())
    return next((side for side, pattern in _WORDS.items() if re.fullmatch(pattern, words)), None)


def infer_orientation(
    name: str,
    corner: str,
    row_titles: Sequence[str],
    column_titles: Sequence[str],
    given: Side | None,
    default_reason: str,
) -> tuple[Side, str]:
    """Say whether a matrix's rows are origins or destinations, with a note that gives the reason.

    `row_titles` are the texts that describe the rows: over their labels, or heading their totals. `column_titles`
    describe the columns. `given` is the setting, which overrides them. If nothing says, the rows are origins, and
    the note is a warning unless the file format has a `default_reason`.
    """
    clues = dict(_find_clues(corner, row_titles, column_titles))
    quoted = " and ".join(map(repr, clues))
    sides = set(clues.values())
    if not given and len(sides) > 1:
        raise InputError(
            f"{name}: the words {quoted} disagree on which way round the matrix is. "
            "Set demand.rows_are to origins or destinations."
        )
    side: Side = given or next(iter(sides), "origins")
    note = f"Read {name} as a matrix whose rows are {side} and whose columns are {_OPPOSITE[side]}"
    if given and sides == {_OPPOSITE[given]}:
        return side, WarningNote(f"{note}, by demand.rows_are, though the words {quoted} say the reverse.")
    if given or clues or default_reason:
        return side, f"{note}, by {'demand.rows_are' if given else f'the words {quoted}' if clues else default_reason}."
    return side, WarningNote(
        f"{note}. It does not say so itself: if it is the reverse, set demand.rows_are=destinations."
    )


def _find_clues(corner: str, row_titles: Sequence[str], column_titles: Sequence[str]) -> Iterator[tuple[str, Side]]:
    """Yield each text that names origins or destinations, with what it implies that the rows are."""
    for text, of_columns in [
        (corner, False),
        *((text, False) for text in row_titles),
        *((text, True) for text in column_titles),
    ]:
        parts = [(part, side) for part in re.split(r"[/\\|\n,;]", text.lower()) if (side := named_side(part))]
        sentences = [(axis, side) for axis, word in _SENTENCE.findall(text.lower()) if (side := named_side(word))]
        marked = [(part, side) for part, side in parts if _ACROSS.search(part) or _DOWN.search(part)]
        if marked:
            yield text, _OPPOSITE[marked[0][1]] if _ACROSS.search(marked[0][0]) else marked[0][1]
        elif sentences:
            yield text, sentences[0][1] if sentences[0][0] == "row" else _OPPOSITE[sentences[0][1]]
        elif len(parts) == 2 and (text == corner or "\\" in text):
            yield text, parts[0][1]
        elif side := named_side(text):
            yield text, _OPPOSITE[side] if of_columns else side
