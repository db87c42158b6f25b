"""The words that headings use, in the languages of several agencies."""

import re
import unicodedata
from functools import lru_cache

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def words_in(name: str) -> list[str]:
    """The words of a name such as "Water_Level (m)" or "ObsTime", in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return "".join(words_in(name))


def bare(name: str) -> str:
    """A name without its remarks: "Depth, feet (S/N 12)" is "Depth"."""
    return _BRACKETS.sub("", unicodedata.normalize("NFKC", name)).partition(",")[0].strip()


class Vocabulary:
    """Words of one meaning."""

    def __init__(self, words: str) -> None:
        self.words = frozenset(words.casefold().split())
        # Chinese, Japanese and Korean put no spaces between words.
        self._unspaced = [word for word in self.words if len(word) > 1 and word >= "\u3000"]

    def names(self, name: str) -> bool:
        """Whether the name is one of the words, and no more."""
        return fold(bare(name)) in self.words

    def is_in(self, name: str) -> bool:
        """Whether one of the words is part of the name."""
        has_word = self.names(name) or not self.words.isdisjoint(words_in(name))
        return has_word or any(word in name for word in self._unspaced)


TIME = Vocabulary(
    "time date datetime timestamp epoch unix unixtime utc ts issued datum zeit zeitpunkt zeitstempel tijd"
    " yyyymmdd fecha hora heure horodatage dato tid czas дата время"
    " 日期 時間 时间 時刻 日時 年月日 일시 날짜 시간 시각"
)
PLAIN_TIME = Vocabulary("time datetime timestamp")
START = Vocabulary("start begin from von beginn début inicio 開始 시작")
END = Vocabulary("end to until bis ende fin 結束 終了 종료")
YEAR = Vocabulary("year yr yyyy yy jahr jaar année año ano anno 年 年份 民國年 년 연도")
MONTH = Vocabulary("month mon mo mm monat maand mois mes mês mese 月 月份 월")
DAY = Vocabulary("day dy dd tag dag jour día dia giorno 日 일")
HOUR = Vocabulary(
    "hour hr hh hhmm hourending time obstime stunde uhrzeit zeit uur tijd heure hora ora"
    " 時 时 小時 時間 时间 時刻 觀測時間 시 시간 시각"
)
MINUTE = Vocabulary("minute minutes min mn mi minuut minuto 分 分鐘 분")
ZONE = Vocabulary("tz tzcd zone timezone utcoffset zeitzone 時區 时区")

SERIES = Vocabulary(
    "series seriesid parameter parameterid parametercd param variable element measure sensor sensorid"
    " station stationid stationno stationname stationcode stno stn site siteno siteid sitename gauge gaugeid"
    " location locationid messstelle pegelname estación 測站 站號 站名 測站代碼 項目 観測所 관측소 지점"
)
VALUE = Vocabulary(
    "value values val reading result wert messwert waarde valeur valor valore 值 値 數值 觀測值 값"
)
UNIT = Vocabulary("unit units unitname uom einheit eenheid unité unidad 單位 単位 단위")
QUALITY = Vocabulary("quality qual qc qa flag flags status grade qualifier cd")
TRACE = Vocabulary("t tr trace traces spur spuren traza ip 微量 雨跡 미량")

RAIN = Vocabulary(
    "rain rainfall precip precp prcp precipitation ppt niederschlag regen neerslag pluie lluvia chuva pioggia"
    " precipitación осадки 雨量 降水 降雨 강수 강우 우량"
)
LEVEL = Vocabulary(
    "level stage depth height lvl wl waterlevel wasserstand pegel waterstand niveau hauteur nivel nível cota"
    " livello уровень 水位 水深 수위"
)
FLOW = Vocabulary(
    "flow discharge inflow outflow streamflow q durchfluss abfluss debiet afvoer débit caudal vazão portata"
    " расход 流量 유량 유입량"
)
NO_WATER = Vocabulary(
    "hours period duration time temp temperature battery batt pressure snow wave signal hour"
)
STORM_NAME = Vocabulary("storm stormname typhoon typhoonname cyclone hurricane 颱風 台風 태풍")

_KINDS = {"rain": RAIN, "flow": FLOW, "level": LEVEL}
_CODES = {"00045": "rain", "00060": "flow", "00065": "level", "p": "rain", "h": "level"}
_MONTH_NAMES = (
    "january januar jänner januari janvier enero janeiro gennaio",
    "february februar februari février febrero fevereiro febbraio",
    "march märz mrz maart mrt mars marzo março",
    "april avril abril aprile",
    "may mai mei mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august augustus août agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
)


def usgs_parameter(name: str) -> str:
    """The parameter's code in a name such as 01_00060."""
    match = re.fullmatch(r"\d+_(\d{5})(?:_\d{5})?", name)
    return match[1] if match else ""


def kind_in(name: str) -> str | None:
    """The kind of series that a name speaks of, in words or by a code of the USGS or of Delft-FEWS."""
    by_code = _CODES.get(usgs_parameter(name) or bare(name).partition(".")[0].lower())
    return by_code or next((kind for kind, names in _KINDS.items() if names.is_in(name)), None)


def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    start = f" {word.casefold()}"
    found = [number for number, names in enumerate(_MONTH_NAMES, 1) if start in f" {names}"]
    return found[0] if len(found) == 1 else None
