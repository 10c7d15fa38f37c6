"""The words of surveillance tables in English, Indonesian, Spanish and Portuguese, as `fold` spells them."""

import re
import unicodedata


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MONTH_NAMES = (
    "january januari enero janeiro",
    "february februari pebruari febrero fevereiro",
    "march maret mrt marzo marco",
    "april abril",
    "may mei mayo maio",
    "june juni junio junho",
    "july juli julio julho",
    "august agustus agt ags agst agosto",
    "september septiembre setiembre setembro",
    "october oktober octubre outubro",
    "november nopember noviembre novembro",
    "december desember diciembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}

# What a column's name says that it holds. The finest unit comes first: "week_of_year" holds weeks.
UNITS = {
    "date": _set("date tanggal tgl fecha data dt datetime timestamp"),
    "day": _set("day days hari dia dias"),
    "week": _set("week weeks wk w epiweek isoweek yearweek ew minggu mg pekan semana sem se"),
    "month": _set("month months mon mo mth yearmonth bulan bln mes meses"),
    "quarter": _set("quarter q triwulan tw kuartal trimestre"),
    "year": _set("year years yr epiyear tahun thn ano anio"),
}
WITHIN_YEAR = ("month", "week", "quarter")
TIME = _set("t time times period periode periodo waktu tiempo tempo step")
START = _set("start starting begin beginning from first awal mulai inicio ini inicial desde")
END = _set("end ending ended to last until akhir selesai fin fim final hasta")
EPIDEMIOLOGICAL = _set("epi epiweek ew mmwr cdc se semana epidemiological epidemiologica epidemiologi")
BOOKKEEPING = _set("update updated created modified version versao published")

COUNT = _set("cases case kasus penderita casos caso count counts dengue dbd dhf notifications notificacoes")
VAGUE_COUNT = _set("value valor nilai jumlah jml total n number reported confirmed incidence")
OTHER_MEASURE = _set(
    "death deaths meninggal kematian muertes defunciones obitos cfr population penduduk populacao rate"
)
NOT_COUNT = OTHER_MEASURE | _set(
    "est estimate estimated estimados min max lower upper ratio ir per percent pct tasa taxa mati pop "
    "poblacion temp temperature rain rainfall humidity age umur usia edad idade lat latitude lon longitude"
)
IDENTIFIER = _set("id no nr code kode kd cod codigo geocode index row")
CUMULATIVE = _set("cum cumul cumulative kumulatif acumulado acumulados acum accum accumulated ytd")
MEASURED = COUNT | NOT_COUNT | CUMULATIVE
SUM = _set("total totals totales totais subtotal jumlah jml sum")
SEXES = _set("male males female females men women laki perempuan hombres mujeres masculino feminino femenino")

# Rows that differ in such a column count different things, or the same thing twice.
NOT_ADDITIVE = re.compile(
    r"(\w+ )?(disease|penyakit|enfermedad|doenca|agravo|evento|indicator|indikator|indicador|measure|metric"
    r"|variable|variabel)( name)?|unit|satuan|[st] res|resolution|case definition.*"
)
_TOTAL = re.compile(rf"(grand |sub ?-?)?({'|'.join(sorted(SUM))})( (geral|general|semua|keseluruhan))?[ :*]*")
_TOTAL_LABEL = re.compile(
    rf"{_TOTAL.pattern}|(grand |sub ?-?)?(total|jumlah|jml)\b.*|.* total"
    r"|all( ages| sexes| districts| regions)?|both( sexes)?|semua|todos|todas|ambos( sexos)?"
    r"|l ?\+ ?p|laki-laki ?(\+|dan) ?perempuan|average|mean|rata.rata|promedio|media"
)
NOTE = re.compile(r"[#*]|(sources?|notes?|sumber|catatan|keterangan|fuentes?|fontes?|notas?)\b ?(\w+ ?)?:")
MISSING = _set("na n/a #n/a nan null none nd n.d. n.a. s/d s/i . .. ... ? <na> nat missing") | {""}
DASHES = _set("- -- – — −")
BLANKS = MISSING | DASHES

# The words that the options of `read_cases` take.
READER_CHOICES = {
    "layout": ("auto", "long", "wide"),
    "period": ("day", "week", "month", "quarter", "year"),
    "weeks": ("iso", "mmwr"),
    "decimal": (".", ","),
    "dash": ("zero", "missing"),
}

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))


def trim(text: str) -> str:
    """Text without the spaces around it, nor the invisible characters that copying leaves."""
    if text.isascii():
        return text.strip(" \t\r\n\x1a")
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def fold(text: str) -> str:
    """Text without its case, accents and repeated spaces, for comparing."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_INVISIBLE).replace("’", "'"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(text.casefold().split())


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def is_plain_total(text: str) -> bool:
    """Whether a label or a heading says "total" and no more."""
    return bool(_TOTAL.fullmatch(fold(text)))


def is_total(text: str) -> bool:
    """Whether a row's label says that it sums up other rows."""
    identifier = text[-1:].isdigit() and " " not in text
    return not identifier and bool(_TOTAL_LABEL.fullmatch(fold(text)))


def words(name: str) -> list[str]:
    """The words of a column's name, be it ``week_start``, ``Week start`` or ``weekStart``."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether a column's name has one of these words."""
    return not vocabulary.isdisjoint(words(name))


def unit_of(name: str) -> str | None:
    """The unit of time that a column's name speaks of, if any."""
    return next((unit for unit, vocabulary in UNITS.items() if mentions(name, vocabulary)), None)
