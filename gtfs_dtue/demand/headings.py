"""What the columns of an OD table are usually called."""

import itertools
from typing import Literal

from gtfs_dtue.files.tables import Headings, heading_key
from gtfs_dtue.settings.demand import DemandSettings

TimeIs = Literal["exit", "entry"]


def _combine_words(*choices: str) -> list[str]:
    """Join one word from each of the space-separated `choices`, in every combination. `_` stands for no word."""
    return ["".join(words).replace("_", "") for words in itertools.product(*map(str.split, choices))]


def _zone_headings(ends: str) -> list[str]:
    """Headings such as `origin_zone`, `OTAZ` and `zone_from`."""
    return _combine_words(ends, "zone taz", "_ id no") + _combine_words("zone taz", ends)


def _station_headings(ends: str, trailing: str) -> list[str]:
    """Headings such as `from_stop_id` and, with the words that may trail, `station_origin`."""
    return _combine_words(ends, f"{_IDS} id code _ {_NAMES} name") + _combine_words(f"{_IDS} {_NAMES}", trailing)


_ENTRY = "entry ent entrance enter tapin tapon checkin boarding board departure depart origin geton"
_EXIT = "exit ext tapout tapoff checkout alighting alight arrival arrive destination getoff"
_IDS = "stopid stationid stationcomplexid complexid stopcode stationcode ptcode nlc stopno stationno stationnumber"
_NAMES = "station stop stn sta stationname stopname stationcomplexname stationcomplex"
_FOREIGN_STATIONS = "_ estacion estacionde estacao estacaode gare gared garede stazione stazionedi"
_PERIOD = "hour hr time period timeperiod timeband daypart interval timestamp datetime"
_TIMES: dict[TimeIs, list[str]] = {
    "exit": _combine_words(_EXIT, _PERIOD)
    + _combine_words("hourof timeof", _EXIT)
    + _combine_words("hour time", _EXIT),
    "entry": _combine_words(_ENTRY, _PERIOD)
    + _combine_words("hourof timeof", _ENTRY)
    + _combine_words("hour time", _ENTRY),
}
_PLAIN_TIMES = _combine_words(f"{_PERIOD} hours hourofday timeperhour timeofday timeslot", "_ start beginning")
_PLAIN_TIMES += _combine_words("start from", "time hour _")
_PLAIN_TIMES += _combine_words("period timeperiod timeband", "name id no") + _combine_words("band timebin")
_PLAIN_TIMES += _combine_words("time _", "slot slice band", "_ id no")
_PLAIN_TIMES += _combine_words("hora horario heure stunde uhrzeit ora orario")
_WEIGHTS = _combine_words("expansion exp expan weighting grossing", "factor weight")
_WEIGHTS += _combine_words("factor fator", "expansion deexpansion expansao deexpansao")
_WEIGHTS += _combine_words("sample survey trip", "weight") + _combine_words("expansion hochrechnungsfaktor")
_USUAL = {
    "origin": _station_headings(f"origin orig from {_ENTRY} source start o", f"origin orig from {_ENTRY} start on")
    + _zone_headings("origin orig from start o i")
    + _combine_words(_FOREIGN_STATIONS, "origen origine origem depart partenza")
    + _combine_words("von quelle starthaltestelle startbahnhof"),
    "destination": _station_headings(f"destination dest to {_EXIT} target end d", f"dest to {_EXIT} end off")
    + _zone_headings("destination dest to end d j")
    + _combine_words(_FOREIGN_STATIONS, "destino destination destinazione arrivee arrivo")
    + _combine_words("nach ziel zielhaltestelle zielbahnhof"),
    "riders": _combine_words(
        "_ total numberof num n estimated average avg estimatedaverage expanded weighted",
        "riders ridership passengers trips journeys pax rider passenger trip",
        "_ count",
    )
    + _combine_words("count counts num number demand flow flows volume quantity qty n value total")
    + _combine_words("viajeros pasajeros viajes voyageurs passagers voyages deplacements fahrgaste fahrgaeste fahrten")
    + _combine_words("reisende passageiros viagens passeggeri viaggiatori viaggi spostamenti"),
    "date": _combine_words("service travel business operating transit trip _", "date")
    + _combine_words("serviceday day fecha datum"),
    "end": _combine_words("end to", "time hour _") + _combine_words("period time hour interval", "end ending ends"),
    "weight": _WEIGHTS,
}


def od_headings(settings: DemandSettings) -> Headings:
    """For each column, the heading that the settings give it, or else its usual ones, the likeliest first."""
    usual = _USUAL | {"time": _TIMES[settings.time_is or "exit"] + _PLAIN_TIMES + _TIMES["exit"] + _TIMES["entry"]}
    usual |= {"weight": []} if settings.columns.weight is False else {}
    given = settings.columns.given
    taken = set(map(heading_key, given.values()))
    return {
        column: [given[column]] if column in given else [heading for heading in headings if heading not in taken]
        for column, headings in usual.items()
    }


def time_is(heading: str) -> TimeIs | None:
    """Whether a time column's heading speaks of exits or of entries."""
    return next((meaning for meaning, headings in _TIMES.items() if heading_key(heading) in headings), None)
