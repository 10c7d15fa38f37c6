"""The words of surveillance tables, in the languages of countries that report dengue.

A word only helps: where it is unknown, a column is judged by its values, or the user is asked.
"""

import re
from collections import Counter

from ._words import fold, mentions, spelling, words
from ._words import vocabulary_of as _set

# These are also known by their first three letters or more.
_SHORTENED_MONTHS = (
    "january januari enero janeiro janvier",
    "february februari pebruari febrero fevereiro février",
    "march maret mrt marzo março mars mac",
    "april abril avril",
    "may mei mayo maio mai",
    "june juni junio junho juin",
    "july juli julio julho juillet julai",
    "august agustus agt ags agst agosto août ogos",
    "september septiembre setiembre setembro septembre",
    "october oktober octubre outubro octobre",
    "november nopember noviembre novembro novembre",
    "december desember diciembre dezembro décembre disember",
)
# From the Unicode Common Locale Data Repository. A language to a line, from January to December.
_OTHER_MONTHS = """
    enero pebrero marso abril mayo hunyo hulyo agosto setyembre oktubre nobyembre disyembre
    januar februar märz april mai juni juli august september oktober november dezember
    januari februari maart april mei juni juli augustus september oktober november december
    gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
    januari februari machi aprili mei juni julai agosti septemba oktoba novemba desemba
    ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
    январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь
    มกราคม กุมภาพันธ์ มีนาคม เมษายน พฤษภาคม มิถุนายน กรกฎาคม สิงหาคม กันยายน ตุลาคม พฤศจิกายน ธันวาคม
    มค กพ มีค เมย พค มิย กค สค กย ตค พย ธค
    ມັງກອນ ກຸມພາ ມີນາ ເມສາ ພຶດສະພາ ມິຖຸນາ ກໍລະກົດ ສິງຫາ ກັນຍາ ຕຸລາ ພະຈິກ ທັນວາ
    មករា កុម្ភៈ មីនា មេសា ឧសភា មិថុនា កក្កដា សីហា កញ្ញា តុលា វិច្ឆិកា ធ្នូ
    ဇန်နဝါရီ ဖေဖော်ဝါရီ မတ် ဧပြီ မေ ဇွန် ဇူလိုင် ဩဂုတ် စက်တင်ဘာ အောက်တိုဘာ နိုဝင်ဘာ ဒီဇင်ဘာ
    जनवरी फ़रवरी मार्च अप्रैल मई जून जुलाई अगस्त सितंबर अक्टूबर नवंबर दिसंबर
    जनवरी फेब्रुअरी मार्च अप्रिल मे जुन जुलाई अगस्ट सेप्टेम्बर अक्टोबर नोभेम्बर डिसेम्बर
    জানুয়ারি ফেব্রুয়ারি মার্চ এপ্রিল মে জুন জুলাই আগস্ট সেপ্টেম্বর অক্টোবর নভেম্বর ডিসেম্বর
    ஜனவரி பிப்ரவரி மார்ச் ஏப்ரல் மே ஜூன் ஜூலை ஆகஸ்ட் செப்டம்பர் அக்டோபர் நவம்பர் டிசம்பர்
    جنوری فروری مارچ اپریل مئی جون جولائی اگست ستمبر اکتوبر نومبر دسمبر
    يناير فبراير مارس أبريل مايو يونيو يوليو أغسطس سبتمبر أكتوبر نوفمبر ديسمبر
    一月 二月 三月 四月 五月 六月 七月 八月 九月 十月 十一月 十二月
"""


def _months() -> dict[str, int]:
    named = {
        (name[:length], month)
        for month, names in enumerate(_SHORTENED_MONTHS, 1)
        for name in _set(names)
        for length in range(3, len(name) + 1)
    }
    named |= {(name, k % 12 + 1) for k, name in enumerate(spelling(_OTHER_MONTHS).split())}
    meanings = Counter(name for name, _ in named)
    return {name: month for name, month in sorted(named) if meanings[name] == 1}


MONTHS = _months()

# What a column's name says that it holds. The finest unit comes first: "week_of_year" holds weeks.
UNITS = {
    "date": _set(
        "date tanggal tgl fecha data dt datetime timestamp tarikh datum petsa tarehe tarih дата วันที่ 日期 日付 "
        "तारीख दिनांक मिति তারিখ تاريخ تاریخ "
        "yyyymmdd yyyymmddhh aaaammjj aaaammjjhh aaaammdd yearmoda"
    ),
    "day": _set("day days dd dy doy yday hari día días jour jours ngày araw siku день 日 दिन দিন يوم วัน"),
    "week": _set(
        "week weeks wk w ew sunw minggu mg pekan semana semanas sem se semaine semaines "
        "semepi settimana woche kw tuần "
        "linggo wiki hafta неделя tydzień vecka "
        "สัปดาห์ ອາທິດ សប្ដាហ៍ 周 週 주 सप्ताह हप्ता সপ্তাহ வாரம் සතිය ہفتہ أسبوع الأسبوع"
    ),
    "month": _set(
        "month months mon mo mth mm yyyymm aaaamm bulan bln mes meses mois mese monat maand tháng buwan mwezi "
        "месяц miesiąc hónap "
        "เดือน ເດືອນ ខែ 月 월 महीना माह महिना মাস மாதம் මාසය مہینہ شهر الشهر"
    ),
    "quarter": _set("quarter q qtr triwulan tw kuartal trimestre quartal quý ไตรมาส 季"),
    "year": _set(
        "year years yr yy yyyy tahun thn año anio anno année jahr jaar taon mwaka yıl год ปี "
        "ປີ ឆ្នាំ 年 民國 년 연도 वर्ष साल "
        "বছর সাল ஆண்டு වසර سال سنة السنة"
    ),
}
WITHIN_YEAR = ("month", "week", "quarter")
TIME = _set("t time times period periode periodo waktu tiempo tempo temps step")
START = _set("start starting begin beginning from first awal mulai inicio ini inicial desde début")
END = _set(
    "end ending ended to last until akhir selesai fin fim final hasta berakhir terminada "
    "terminando terminant encerrada"
)
EPIDEMIOLOGICAL = _set(
    "epi epid ew mw me sunw mmwr cdc se semana semanas semepi epidemiological "
    "epidemiologic epidemiológica epidemiológicas "
    "epidemiologi epidemiologis épidémiologique épidémiologiques morbidity"
)
BOOKKEEPING = _set("update updated created modified version versao published actualización atualização corte")
BIRTH = _set("birth dob born lahir nacimiento nac nascimento nasc naissance sinh เกิด 出生")

COUNT = _set(
    "cases case kasus kes penderita casos caso cas count counts dengue denggi dbd dhf notifications notificações "
    "fälle casi kaso mắc ผู้ป่วย 病例 发病数 случаи случаев मामले حالات الحالات"
)
VAGUE_COUNT = _set(
    "value valor valeur nilai jumlah jml bilangan total n number cantidad quantidade reported confirmed incidence "
    "จำนวน"
)
OTHER_MEASURE = _set(
    "death deaths meninggal kematian muertes defunciones fallecidos óbitos décès เสียชีวิต ตาย 死亡 cfr population "
    "penduduk população ประชากร 人口 rate"
)
AGE = _set(
    "age umur usia edad idade tuổi alter età leeftijd umri yaş возраст อายุ 年龄 年齡 年齢 आयु उम्र বয়স عمر العمر"
)
NOT_COUNT = (
    OTHER_MEASURE
    | AGE
    | _set(
        "est estimate estimated estimados min max lower upper ratio ir per percent pct tasa taxa taux kadar mati pop "
        "población temp temperature rain rainy wet rainfall hujan lluvia chuva pluie mưa "
        "humidity lat latitude lon longitude"
    )
)
IDENTIFIER = _set(
    "id no nr num code kode kod kd cod codigo geocode index row ubigeo fips ibge zip postcode รหัส"
)
CUMULATIVE = _set(
    "cum cumul cumulative cumulated cumulé cumulés cumulatif kumulatif terkumpul acumulado acumulados acumulada "
    "acumuladas acum accum accumulated ytd kumuliert lũy dồn สะสม 累计 累計"
)
_SO_FAR = re.compile(
    r"\b(to date|so far|since|s d|sampai|hingga|hasta (la|el)|a la fecha|desde|depuis|ate (a|o))\b"
)
MEASURED = COUNT | NOT_COUNT | CUMULATIVE
SUM = _set(
    "total totals totales totais totaux totale subtotal jumlah jml sum gesamt รวม 合计 合計 总计 總計 "
    "итого всего कुल মোট"
)
SEXES = _set(
    "male males female females men women laki lelaki perempuan hombres mujeres masculino feminino femenino hommes "
    "femmes ชาย หญิง"
)
SEX = _set("sex gender sexo sexe género kelamin jk jantina giới geschlecht sesso jinsia пол เพศ 性别 性別")
# What marks a table as one of persons.
PERSON = (
    AGE
    | SEX
    | BIRTH
    | _set("patient paciente pasien pesakit onset síntomas sintomas symptom symptoms outcome")
)
# Columns over which counts may be added, though they hold small numbers.
PLACE_OR_GROUP = (
    AGE
    | SEX
    | _set(
        "place location locality loc area zone region province prov state district dist county city town village ward "
        "sector block cluster site unit municipality division department territory country parish tract neighbourhood "
        "neighborhood community patch hospital clinic facility centre center school lab station adm admin adm0 adm1 "
        "adm2 adm3 group grp agegroup agegrp category class stratum estrato cohort "
        "band serotype type strain severity race "
        "wilayah provinsi propinsi kabupaten kab kota kecamatan kec kelurahan desa rt rw puskesmas kelompok golongan "
        "negeri daerah lokaliti mukim barangay "
        "lugar zona provincia departamento depto dpto municipio mun distrito comuna cantón parroquia localidad barrio "
        "estado entidad jurisdicción país grupo serotipo tipo região regional uf bairro cidade localidade faixa "
        "sorotipo raça département commune ville quartier arrondissement groupe tranche classe "
        "tỉnh huyện xã quận phường vùng จังหวัด อำเภอ ตำบล เขต 省 市 县 縣 区 區"
    )
)

# Rows that differ in such a column count different things, or the same thing twice.
NOT_ADDITIVE = re.compile(
    r"(\w+ )?(disease|penyakit|enfermedad|doenca|maladie|agravo|evento|indicator|indikator|indicador|indicateur"
    r"|measure|metric|variable|variabel)( name| nombre)?|unit|satuan|[st] res|resolution|case definition.*"
)
# Confirmed cases, and those in hospital, are usually among the notified ones.
CONFIRMED = _set(
    "confirmed confirmados confirmés konfirmasi hospitalised hospitalized hospitalizados hospitalisés"
)
NOTIFIED = _set(
    "notified reported suspected tested notificados sospechosos suspeitos suspects évocateurs suspek"
)
DISEASES = _set(
    "dengue dbd zika chikungunya malaria paludisme leptospirosis measles influenza typhoid cholera"
)
_TOTAL = re.compile(
    rf"(grand |(sub|sous) ?-?)?({'|'.join(sorted(SUM))}|tong (cong|so))"
    r"( (geral|general|semua|keseluruhan|besar))?[ :*]*"
)
_TOTAL_LABEL = re.compile(
    rf"{_TOTAL.pattern}|(grand |(sub|sous) ?-?)?(total|jumlah|jml)\b.*|.* total"
    r"|all( ages| sexes| districts| regions)?|both( sexes)?|semua|todos|todas|ambos( sexos)?|tous|ensemble"
    r"|l ?\+ ?p|laki-laki ?(\+|dan) ?perempuan|average|mean|rata.rata|promedio|media|moyenne"
    r"|\W*(of which|dont|d[oa]s quais|de l[oa]s cuales|di ?antaranya)\b.*"
)
NOTE = re.compile(r"[#*]|(sources?|notes?|sumber|catatan|keterangan|fuentes?|fontes?|notas?)\b ?(\w+ ?)?:")
MISSING = _set("na n/a #n/a nan null none nd n.d. n.a. s/d s/i . .. ... ? <na> nat missing") | {""}
# These may also be a heading or a group's name, so they count as blank only where a value is expected.
_NOT_REPORTED = re.compile(
    r"n[./]? ?[rdc]\.?|s[./]? ?[di]\.?|tad|unknown|unreported|unavailable|pending"
    r"|desconocido|ignorado|em branco(/ign)?|inconnu|manquant"
    r"|(no|not|non|nao|sin|sem|pas de|tidak|tdk|belum|tiada)( ada| yet)? ?"
    r"(data|datos?|dados?|donnees|(re|rap)port\w*|notifi\w+|inform\w+|(available|dispon\w+|tersedia)|\w*lapor\w*"
    r"|communique|declare|renseigne|recorded|received)"
    f"|{spelling('ไม่มีข้อมูล|ไม่มีรายงาน|không có số liệu|không báo cáo|无数据')}"
)
ZEROS = _set("nil nihil néant")
DASHES = _set("- -- – — −")
BLANKS = MISSING | DASHES

# The words that the options of `read_cases` take.
READER_CHOICES = {
    "layout": ("auto", "long", "wide"),
    "period": ("day", "week", "month", "quarter", "year"),
    "weeks": ("iso", "mmwr", "ordinal"),
    "label": ("start", "end"),
    "fiscal_year": ("start", "end", "calendar"),
    "decimal": (".", ","),
    "dash": ("zero", "missing"),
    "absent": ("zero", "missing"),
}


def is_unreported(text: str) -> bool:
    """Whether a cell says, in words or by their initials, that nothing was reported."""
    return 1 < len(text) < 30 and not text[-1].isdigit() and bool(_NOT_REPORTED.fullmatch(spelling(text)))


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or is_unreported(text)


def is_plain_total(text: str) -> bool:
    """Whether a label or a heading says "total" and no more."""
    return bool(_TOTAL.fullmatch(fold(text)))


def is_total(text: str) -> bool:
    """Whether a row's label says that it sums up other rows."""
    identifier = text[-1:].isdigit() and " " not in text
    return not identifier and bool(_TOTAL_LABEL.fullmatch(fold(text)))


def says_cumulative(name: str) -> bool:
    """Whether a column's name says that it holds running totals."""
    return mentions(name, CUMULATIVE) or bool(_SO_FAR.search(" ".join(words(name))))


def is_identifier(name: str) -> bool:
    """Whether a column's name says that it holds codes. "No. of cases" does not."""
    return mentions(name, IDENTIFIER) and {"of", "de"}.isdisjoint(
        words(name)[1:2] if mentions(name, COUNT) else ()
    )


def unit_of(name: str) -> str | None:
    """The unit of time that a column's name speaks of, if any."""
    return next((unit for unit, vocabulary in UNITS.items() if mentions(name, vocabulary)), None)
