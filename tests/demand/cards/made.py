"""Small synthetic records."""

from gtfs_dtue.demand.cards.od import read_cards
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.settings import make_settings
from gtfs_dtue.utils.clock import DAY_STARTS_S

CARD = "6011000990139424"
HEADER = "token_id,event_timestamp,stop_id,fare_action"


def taps(*rows, header=HEADER, day="2025-03-04 "):
    """CSV text from rows of `time,station,action`, all on one card."""
    return "\n".join([header, *(f"{CARD},{day}{row}" for row in rows), ""])


def save(folder, text, encoding="utf-8"):
    (folder / "records.csv").write_bytes(text.encode(encoding))
    return folder / "records.csv"


def read(source, day_starts_s=DAY_STARTS_S, feed_timezone=None, **settings):
    dotted = {f"demand.{key.replace('__', '.')}": value for key, value in settings.items()}
    return read_cards(source, make_settings(dotted).demand, day_starts_s=day_starts_s, feed_timezone=feed_timezone)


def lines(demand):
    table = demand.table().drop(columns=["period_end", "clock"], errors="ignore")
    return [" ".join(map(str, row)) for row in table.itertuples(index=False)]


def warnings(demand):
    return " ".join(note for note in demand.notes if isinstance(note, WarningNote))
