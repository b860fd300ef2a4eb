"""What the columns and the actions of smart-card records are usually called."""

import enum
import itertools

from gtfs_dtue.demand.headings import od_headings
from gtfs_dtue.files.tables import heading_key
from gtfs_dtue.files.text import fold
from gtfs_dtue.settings.cards import CardWords
from gtfs_dtue.settings.demand import DemandSettings


class Action(enum.IntEnum):
    """What a tap is. A card's taps in the same second are taken in this order."""

    EXIT = 0
    ENTRY = 1
    TRANSFER_ENTRY = 2
    BUS = 3
    OTHER = 4
    UNKNOWN = 5


def _keys(*choices: str) -> list[str]:
    """Join one word from each of the space-separated `choices`, in every combination. `_` stands for no word."""
    return [heading_key("".join(words)) for words in itertools.product(*map(str.split, choices))]


_IN = "entry entrance enter in tapin tapon touchin touchon checkin swipein gatein board boarding"
_OUT = "exit out tapout tapoff touchout touchoff checkout swipeout gateout alight alighting"
_WHEN = "timestamp datetime time ts at"
_BOARD = "subida inicio inicioviaje origen entrada embarque"
_ALIGHT = "bajada fin finviaje destino salida desembarque"
_PLACE = "paradero parada estacion estacao"
_HOUR = "tiempo fechahora datahora hora"
_EVENT = "event tap transaction txn trx trans deal swipe validation _"

CARD_IDS = _keys("token card smartcard media", "id no number num nr serial hash uid key")
CARD_IDS += _keys("faremedia", "no number num nr serial hash uid key")  # in TIDES, fare_media_id is a kind of medium
CARD_IDS += _keys("hashed anonymised anonymized encrypted", "card cardid")
CARD_IDS += _keys("卡号 卡號 交通卡号 カード番号 カードID 카드번호 kartennummer kartenid idtarjeta numerotarjeta")
CARD_IDS += _keys("numerocarte idcarte numerocartao номеркарты")
FARE_MEDIA = _keys("cashorcoins smartcardorticket magneticstripecardorticket bankcard mobilenfc opticalscan othertype")
FARE_MEDIA += _keys("buttonpressedbydriveroroperatortoindicateaboardingoralightingpassenger")
FARE_MEDIA += _keys("smart paper magnetic contactless credit debit transit mobile qr single _", "card ticket")
FARE_MEDIA += _keys("cash contactless emv cemv mobile app mobileapp nfc qr qrcode barcode paper magnetic token pass")
FARE_MEDIA += _keys("adult child youth student senior concession regular other unknown")
SERVICE_DATES = _keys("service business operating operation operational traffic transit", "date day")
SERVICE_DATES += _keys("betriebstag verkehrstag fechaoperacion fechaservicio dateexploitation jourexploitation")
SERVICE_DATES += _keys("运营日 运营日期 營運日 營運日期 営業日 運行日 운행일자")
DATE_PARTS = {
    "year": _keys("year yr yyyy ano anio annee jahr 年 년 год"),
    "month": _keys("month mm mes mois monat 月 월 месяц"),
    "day": _keys("dayofmonth day dd dia jour tag 日 일 день"),
}
KINDS_OF_DAY = _keys("daytype typeofday dayofweek weekday dow downo dayname dayno daynumber daycode serviceid week")
KINDS_OF_DAY += _keys("tipodia tipodedia diasemana wochentag tagtyp tagesart typejour joursemaine 曜日 星期 요일")
KINDS_OF_DAY += [*SERVICE_DATES, *itertools.chain(*DATE_PARTS.values()), "yearmonth"]
DAY_NAMES = _keys("mon tues wednes thurs fri satur sun week holi work", "day days")
DAY_NAMES += _keys("mon tue tues wed thu thur thurs fri sat sun weekend weekends")
PERIOD_ENDS = _keys("start started end ended from to", _WHEN)
SHARED = ("origin", "destination", "riders", "weight", "date")
"""The columns that `demand.columns` names, as it does for OD tables."""
USUAL = {
    "card": CARD_IDS
    + _keys("card token smartcard tarjeta carte karte cartao карта")
    + _keys("user ticket customer account passenger rider", "id no number"),
    "station": _keys("stop station stn location", "id code no _ name")
    + _keys("车站 車站 站点 站名 站点名称 车站名称 駅 駅名 역 역명 haltestelle bahnhof estacion estacao gare станция"),
    "time": _keys(_EVENT, _WHEN)
    + _keys("交易时间 交易時間 刷卡时间 时间 時間 日時 時刻 일시 시각 시간 zeitstempel zeitpunkt uhrzeit zeit")
    + _keys("fechahora hora horodatage dateheure heure время"),
    "action": _keys("fareaction action inout entryexit")
    + _keys(_EVENT, "action type")
    + _keys("event tap direction status 交易类型 交易類型 进出站 进出站标志 类型 類型 入出場 種別 구분 승하차구분")
    + _keys("aktion vorgang typ tipo accion sens тип операция"),
    "mode": _keys("_ transport transit travel", "mode") + _keys("vehicletype subsystem verkehrsmittel modo 交通方式"),
    "vehicle": _keys("vehicleid"),
    "origin": _keys("in ent", "station stn stop stationid")
    + _keys("进站 进站站点 進站 入場駅 乗車駅 승차역")
    + _keys(_PLACE, _BOARD),
    "destination": _keys("out ex", "station stn stop stationid")
    + _keys("出站 出站站点 出場駅 降車駅 하차역")
    + _keys(_PLACE, _ALIGHT),
    "entry_time": _keys(f"{_IN} ent", "timehhmm")  # Oyster's EntTime, beside it, is in minutes
    + _keys(f"{_IN} ent origin departure start started", _WHEN)
    + _keys("timein 进站时间 進站時間 入場時刻 乗車時刻 乗車日時 승차시간 승차일시 einstiegszeit")
    + _keys(_HOUR, _BOARD),
    "exit_time": _keys(f"{_OUT} ex", "timehhmm")
    + _keys(f"{_OUT} ex destination arrival end ended", _WHEN)
    + _keys("timeout 出站时间 出站時間 出場時刻 降車時刻 降車日時 하차시간 하차일시 ausstiegszeit")
    + _keys(_HOUR, _ALIGHT),
    "weight": _keys("fexp fexpansion journeyweight 拡大係数 扩样系数"),
    "riders": _keys("numriders groupsize partysize riders passengers pax 人数 人數"),
    "date": SERVICE_DATES
    + _keys(f"{_EVENT} {_IN} start travel journey trip", "date")
    + _keys("交易日期 日期 日付 날짜 datum fecha дата"),
}
_WORDS = {
    Action.ENTRY: _keys(f"{_IN} on 进站 入站 進站 入闸 入閘 地铁入站 地铁进站 入場 乗車 승차 einstieg eingang")
    + _keys("entrada entree ingresso вход"),
    Action.EXIT: _keys(f"{_OUT} off transferexit transferout 出站 出闸 出閘 地铁出站 出場 降車 하차 ausstieg ausgang")
    + _keys("salida saida sortie uscita выход"),
    Action.TRANSFER_ENTRY: _keys("transfer", "entrance entry in") + _keys("换乘进站 乗換入場 환승승차"),
    Action.BUS: _keys("bus", f"_ {_IN} {_OUT}") + _keys("autobus onibus 巴士 公交 公車 バス 버스 автобус"),
    Action.OTHER: _keys("purchase add new capture extend combine void activate adjust other unknownactiontype")
    + _keys("topup reload recharge refund sale 充值 增值 チャージ 충전 recarga aufladung пополнение"),
}


def record_headings(settings: DemandSettings) -> dict[str, list[str]]:
    """For each column, the key of the heading that the settings give it, or else of its usual ones, likeliest first."""
    of_tables = od_headings(DemandSettings())
    usual = USUAL | {column: [*USUAL[column], *of_tables[column]] for column in SHARED}
    given = {column: heading_key(heading) for column, heading in named_columns(settings).items()}
    return {
        column: [given[column]] if column in given else [key for key in keys if key not in given.values()]
        for column, keys in usual.items()
    }


def named_columns(settings: DemandSettings) -> dict[str, str]:
    """The headings that the settings give."""
    shared = {column: heading for column, heading in settings.columns.given.items() if column in (*SHARED, "time")}
    return shared | settings.cards.columns.model_dump(exclude_none=True)


def actions(texts: list[str], words: CardWords) -> list[Action]:
    """What each text means. An operator's own word may be a sign, so it keeps its punctuation."""
    usual = {key: action for action, keys in _WORDS.items() for key in keys}
    own = {fold(word): Action[meaning.upper()] for meaning, listed in words for word in listed}
    return [own.get(fold(text), usual.get(heading_key(text), Action.UNKNOWN)) for text in texts]
