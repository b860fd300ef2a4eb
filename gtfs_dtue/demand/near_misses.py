"""The known label that an unknown one probably means. It is only ever offered."""

import difflib
import functools
import re
from collections import Counter
from collections.abc import Iterable

from gtfs_dtue.files.text import fold

Words = tuple[str, ...]

_LIKENESS = 0.8
_WORD_LIKENESS = 0.7
_CODE_LENGTH = 4  # one wrong letter leaves a code this short less alike than a name
_CANDIDATES = 20
_MOST_SHARING = 3  # a word in more names than this tells none of them apart
_PARTS = re.compile(r"[/\\|,;()\[\]&+–—-]")
_SHORT = {
    "st": "street saint",
    "rd": "road",
    "av": "ave avenue",
    "sq": "square",
    "ctr": "center centre",
    "pk": "park",
    "pl": "place",
    "blvd": "boulevard",
    "jct": "junction",
    "intl": "international",
    "univ": "university",
    "stn": "station sta",
}
_SHORTENED = {word: short for short, words in _SHORT.items() for word in words.split()}
_FILLER = {"stn", "stop", "metro", "underground", "subway", "rail", "railway", "platform", "the", "and"}
_STATION_KINDS = {"interchange", "terminal", "terminus"}
_SIDES = {"north", "south", "east", "west", "upper", "lower", "old", "new"}
_COMMON = {*_SHORT, *_FILLER, *_SIDES, "central", "city", "town", "hill", "green", "lane", "bridge", "cross", "market"}


def nearest_label(label: str, known: Iterable[str]) -> str | None:
    """The same words otherwise written; or else a misspelling; or else a longer or shorter form of the name."""
    names = {_words(name): name for name in reversed(list(known))}
    names.pop((), None)
    words = _words(label)
    same = [each for each in names if _core(each) == _core(words)]
    same = same or [each for each in names if _is_cut_short(words, each)]
    if found := (same[-1] if same else _misspelt(words, names) or _by_part(label, names) or _by_words(words, names)):
        return names[found]
    return None


def are_related(name: str, other: str) -> bool:
    """Whether two names could at all be one station's: they share a telling word, or are spelt alike."""
    shares_word = _is_telling(set(_words(name)) & set(_words(other)))
    return shares_word or nearest_label(name, [other]) is not None


@functools.lru_cache(maxsize=1 << 16)
def _words(text: str) -> Words:
    words = (fold(word) for word in re.split(r"[\s_.:/\\|,;()\[\]&+–—-]+", re.sub("['’]", "", text)))
    words = (re.sub(r"^0*(\d+)(?:st|nd|rd|th)?$", r"\1", word) for word in words if word)
    return tuple(_SHORTENED.get(word, word) for word in words)


def _core(words: Words) -> Words:
    return tuple(word for word in words if word not in _FILLER) or words


def _is_cut_short(words: Words, name: Words) -> bool:
    """Whether a label is a name of several words, with its last word cut short."""
    return len(words) > 1 and words[:-1] == name[:-1] and words[-1].isalpha() and name[-1].startswith(words[-1])


def _misspelt(words: Words, names: dict[Words, str]) -> Words | None:
    """The name that is spelt most alike. The words that the two do not share must be alike too."""
    by_text = {fold(name): each for each, name in names.items()} | {"".join(each): each for each in names}
    likeness = _LIKENESS if len("".join(words)) > _CODE_LENGTH else _WORD_LIKENESS
    for text in difflib.get_close_matches("".join(words), by_text, _CANDIDATES, likeness):
        other = by_text[text]
        own, others = ([word for word in one if word not in two] for one, two in ((words, other), (other, words)))
        if _SIDES.intersection(own) and _SIDES.intersection(others):
            continue
        if re.findall(r"\d+", "".join(own)) != re.findall(r"\d+", "".join(others)):
            continue
        spellings = ("".join(others), "".join(_spelt_out(others, names[other])))
        if max(difflib.SequenceMatcher(None, "".join(own), each).ratio() for each in spellings) >= _WORD_LIKENESS:
            return other
    return None


def _spelt_out(words: list[str], name: str) -> list[str]:
    """Some of a name's words, with none of them shortened."""
    return [word for word in map(fold, re.findall(r"\w+", name)) if _SHORTENED.get(word, word) in words]


def _by_part(label: str, names: dict[Words, str]) -> Words | None:
    """The name that is one part of a label such as `EW12/DT14`, or the only name of which the label is a part."""
    by_core = {_core(each): each for each in names}
    for number, part in enumerate(map(_core, map(_words, _PARTS.split(label)))):
        if part in by_core and (number == 0 or _is_telling(part)):
            return by_core[part]
    core = _core(_words(label))
    wholes = [each for each, name in names.items() if core in map(_core, map(_words, _PARTS.split(name)))]
    return wholes[0] if len(wholes) == 1 and _is_telling(core) else None


def _by_words(words: Words, names: dict[Words, str]) -> Words | None:
    """The one name that has all of the label's words, or whose words the label has all of. One must be rare."""
    sharing = Counter(word for each in names for word in set(each))
    own = set(_core(words))
    shared = {each: own & core for each in names if own <= (core := set(_core(each))) or core <= own}
    telling = {
        each: len(both)
        for each, both in shared.items()
        if _is_telling(word for word in both if sharing[word] <= _MOST_SHARING) and not _are_namesakes(words, each)
    }
    best = [each for each, count in telling.items() if count == max(telling.values())]
    return best[0] if len(best) == 1 else None


def _are_namesakes(words: Words, other: Words) -> bool:
    """Whether two names share one word and each has another of its own, as Union Square and Union Station do."""
    one, two = set(words), set(other)
    return len(one & two) == 1 and bool(one - two and two - one) and not one ^ two <= _FILLER | _STATION_KINDS


def _is_telling(words: Iterable[str]) -> bool:
    """Whether any of the words is more than a number, a letter or a word that many names have."""
    return any(word not in _COMMON and not word.isdigit() and len(word) > 1 for word in words)
