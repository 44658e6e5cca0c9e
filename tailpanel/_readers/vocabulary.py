"""What column names mean. Names are compared in the form that `key` gives."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from .._base.errors import ArgumentError, listing, option


def key(name: object) -> str:
    """Lower case, without accents, punctuation, or a bracketed unit."""
    if isinstance(name, str) and name.isascii() and name.isalnum():
        return name.lower()
    text = re.sub(r"(?<=\S)\s*(\(.*\)|\[.*\])\s*$", "", str(name))
    text = re.sub(r"^\d+\. ", "", text)  # "4. close"
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Where several columns qualify, the earlier word wins.
DATES = _words(
    "date datetime timestamp time dates datum fecha data validtime messdatum tradedate "
    "tradingdate observationdate timeperiod period yyyymmdd yyyymm caldt zeit zeitstempel "
    "aaaammjj jjjjmmtt dlycaldt mthcaldt "
    "datadate opentime 日期 交易日期 时间 日付"
)
PERIODS = _words("day tag jour month monat year jahr annee week t step")
TIMES = frozenset(DATES + PERIODS)
COUNTERS = ("", *_words("index i idx id no nr n row rownames obs unnamed0"))
YEARS = _words("year yr yyyy yy jahr annee ano anno y")
MONTHS = _words("month mnth mon mo mm monat mois mes mese m")
DAYS = _words("day dy dd da tag jour dia giorno d")
DAYS_OF_YEAR = _words("doy yday dayofyear")
HOURS = _words("hour hr hh stunde heure h")
CLOCKS = _words("time hhmm hhmmss uhrzeit")
ZONES = _words("tzcd tz timezone")
MINUTES = _words("minute min mi mn")
ASSETS = _words(
    "permno ticker tickers symbol symbols asset station stationid stationsid staid stn stationcode "
    "stationnumber siteno siteid site gauge gaugeid gvkey isin cusip sedol "
    "ric tic seriesid series uniqueid "
    "id code instrument stock security stationname name company location city country currency"
)
FIELDS = _words("variable element parameter field datatype attribute attributes measurement")
VALUES = _words("value values datavalue obsvalue val wert valeur")
ADJUSTED_CLOSES = _words("adjclose adjustedclose closeadj closeadjusted adjcloseprice adjusted")
CLOSES = _words(
    "close closelast closeprice closingprice closing pxlast last lastprice price schluss "
    "schlusskurs zuletzt cloture dernier cierre ultimo zamkniecie 收盘 收盘价 終値"
)
PRICE_FIELDS = (
    *ADJUSTED_CLOSES,
    *CLOSES,
    *_words(
        "open high low volume vol dividends stocksplits capitalgains openprice highprice "
        "lowprice eroffnung erster hoch tief volumen ouverture apertura otwarcie pxopen pxhigh "
        "pxlow pxvolume "
        "开盘 开盘价 最高 最高价 最低 最低价 成交量 始値 高値 安値 出来高"
    ),
)
LATITUDES = _words("lat latitude")
LONGITUDES = _words("lon long longitude")
POSITIONS = (*LATITUDES, *LONGITUDES, *_words("elev elevation alt altitude"))
UNIT = re.compile(
    r"[(\[].*[)\]]|units?|%|[$€£¥]|°\s?[cf]?|deg\w*|[mck]?m(/\w+)?|in|inch(es)?|h?pa|m³/s|m3/s"
    r"|days|hours|sec|mo|dy|hr|mn|[ymd]{2,4}([-/.][ymd]{2,4})+|\d+[sdn]|-+|:?-+:?",
    re.IGNORECASE,
)
CURRENCY = re.compile(r"[$€£¥]|usd|eur|gbp|gbx|chf|jpy|cny|cad|aud|inr", re.IGNORECASE)
_MEASURE = (
    r"(?:[mck]?m|in|inch(?:es)?|ft|feet|k?g|[kh]?pa|mb(?:ar)?|[kmg]?wh?|m?j|l|cfs|cms|mph|kts?|knots"
    r"|s|h|hr|hours?|d|days?|months?|°|(?:° ?|deg(?:rees?)?[ _]?)?[cfk]|degrees?|%|percent|pp[mb]"
    r"|[µμu]g|mm|cm)\^?-?[123²³]?"
)
_UNITS = re.compile(
    rf"(?:0\.1 ?)?(?:{_MEASURE}|{CURRENCY.pattern})(?:[ /*.]{_MEASURE})*", re.IGNORECASE
)
# A name must end with the word or go on as measurements do, or Windsor would be wind.
_GOES_ON = (
    r"(?:$|\d|max|min|mean|avg|ave|sum|tot|sp|dir|gust|dep|amount|rate|fall|water|daily|air|hoehe"
    r"|hohe|gesch|mittel|(?:[cfk]|mm|cm|in|inches|ms|kmh|mph|kt|hpa|mb|pct|deg[cf]?)$)"
)
_MEASUREMENTS = (
    rf"prcp|precip|niederschlag|rr$|rsk$|rain{_GOES_ON}",
    rf"temperat|tmax|tmin|tavg|tmean|t2m|temp{_GOES_ON}",
    rf"awnd|wind{_GOES_ON}",
    rf"snwd|(?:snow|schnee){_GOES_ON}",
    "humid|feuchte",
    "pressure|luftdruck",
)


def unit_of(name: object) -> str:
    """What stands in brackets at the end of a name, if it is a unit. F and K are tickers too."""
    found = re.search(r"\S\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", str(name))
    if found is None or not _UNITS.fullmatch(found[1]):
        return ""
    is_ticker = found[1].isalpha() and found[1].isupper() and not CURRENCY.fullmatch(found[1])
    is_heat = re.search("temp|heat|tm(ax|in)|dew|flow|load|power", str(name), re.IGNORECASE)
    return "" if is_ticker and not is_heat else found[1]


def find(names: Sequence[str], words: Iterable[str], among: Iterable[int]) -> int | None:
    """The column, of those given, whose name is the earliest of `words`."""
    places: dict[str, int] = {}
    for column in among:
        places.setdefault(key(names[column]), column)
    return next((places[word] for word in words if word in places), None)


def lookup(names: Sequence[str], wanted: object) -> int | None:
    """The name that an option means: exactly, else apart from case, else loosely."""
    for form in (str, lambda name: str(name).strip().casefold(), key):
        matches = [i for i, name in enumerate(names) if form(name) == form(wanted)]
        matches = [
            i for i in matches if len({key(unit_of(n)) for n in (names[i], wanted)} - {""}) < 2
        ]
        if len(matches) == 1:
            return matches[0]
    if spoken := re.fullmatch(r"column (\d+)", str(wanted)):  # an unnamed one's label counts from 0
        return next((i for i, name in enumerate(names) if name == str(int(spoken[1]) - 1)), None)
    # River gauges put a number of their own before the code of what they measure.
    coded = [i for i, name in enumerate(names) if f"_{wanted}_" in f"_{name}_"]
    return coded[0] if len(coded) == 1 and str(wanted)[:1].isdigit() else None


def named(names: Sequence[str], wanted: object, option_name: str, source: str) -> int:
    found = lookup(names, wanted)
    if found is None:
        raise ArgumentError(
            f"{source} has no {wanted!r}. Set {option(option_name)} to one of: {listing(names)}."
        )
    return found


def asset_rank(name: str) -> int | None:
    """How surely a column of this name tells assets apart; the lower, the surer."""
    if key(name) in ASSETS:
        return ASSETS.index(key(name))
    numbered = re.search(r"(station|gauge|site|poste)(number|id|code|no|nr)$|^numposte$", key(name))
    return ASSETS.index("stationid") if numbered else None


def are_measurements(names: Sequence[str]) -> bool:
    """Whether the names are different kinds of weather rather than different places."""
    kinds = [_measurement_kind(name) for name in names]
    return len(set(kinds) - {None}) >= 2 and 2 * kinds.count(None) <= len(kinds)


def _measurement_kind(name: str) -> str | None:
    first_word = re.split(r"[\W_]|(?<=[a-z])(?=[A-Z])", name)[0]
    forms = (key(name), key(first_word))
    return next((kind for kind in _MEASUREMENTS if any(re.match(kind, f) for f in forms)), None)
