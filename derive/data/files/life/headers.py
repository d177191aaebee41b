"""What a header says that its column holds."""

import re

from derive.data.files.events import speaks_of_failure, speaks_of_survival
from derive.data.files.names import vocabulary, words
from derive.data.files.units import TIME_UNITS, UNITS
from derive.solve.rows.headers import names_a_marker, plain


def _holding(english: str, others: str = "") -> re.Pattern[str]:
    """Whole words of the first list; the second is of scripts and compounds that part no words."""
    anywhere = "".join(f"|{each}" for each in others.split())
    return re.compile(rf"\b(?:{'|'.join(english.split())})\b{anywhere}")


# Alone, these name a place in the calendar or a stress as often as a length of life.
_WEAK_UNITS = vocabulary(
    "day week month year min s sec d a y m mi jahr monat tag 일 월 년 日 月 年"
)
_PERIODS = vocabulary(
    "day week wk month mis quarter year period interval age woche monat jahr jour semaine année "
    "día semana mes año 일 주 월 년 日 週 周 月 年"
)
_TIME = _holding(
    r"times? life lifetimes? lives ttf ttr tbf duration mileage odometer futime survtime runtime "
    r"temps dur[eé]e tiempo vida tempo durata tijd czas kilom[eé]trage",
    "zeit dauer laufleistung lastwechsel schwingspiel 시간 수명 주행거리 사이클 일수 "
    "時間 时间 寿命 サイクル 里程 время наработка",
)
_NOT_AN_AGE = _holding(
    r"per rate id code date stamp start entry entered trun\w* repair down clock inspected "
    r"labou?r",
    "일시",
)
# A header is plainly a life's only if it has no word but these, units, and those for a time.
_OF_A_LIFE = vocabulary(
    "to until till at of on the or and since new first between total elapsed actual observed end "
    "state test tested run running operating operation op service use usage age survival event "
    "fail failed failure failures fracture rupture death breakdown censoring censored suspension "
    "removal follow up accumulated cumulative engine flight unit part component meter reading "
    "driven flown worked field load thermal charge switching "
    "number t laufzeit lebensdauer betriebszeit betriebsdauer standzeit schwingspielzahl bis zum "
    "ausfall de del di vie fonctionnement operación funcionamiento hasta falla 고장 고장시간 "
    "사용시간 가동시간 운전시간 故障時間 稼働時間 運転時間 失效时间 运行时间"
)
_OF_A_TASK = re.compile(r"cycle time|(\bof|\ba) day|service time|(fail\w*|event|service) duration")
_LIFE = _holding(
    r"life lifetimes? ttf tbf survival (to|until|before|between).(fail|fract|rupt|break|death)\w*",
    "lebensdauer 수명 寿命",
)
_FORECAST = _holding(
    r"rated design expected predicted remaining target nominal shelf warrant\w* [bl]"
)
_READING = _holding(r"readings? \w*meter counter smu usage", "zähler stand$ compteur")
_RESPONSE = _holding(r"strength breakdown fail\w* burst rupture fracture value response")
_MEASURE = _holding(
    r"temp\w* celsius kelvin deg\w* volt\w* current amps? stress strain load force pressure speed "
    r"humidity torque power dose amplitude length width height depth diameter thickness mass "
    r"weight hardness cost price rate ratio percent rank ^age$ year dia rpm [km]v [km]?pa [pk]si "
    r"bar k?hz kn k?w kg mm cm rh [cf]$",
    "spannung druck 온도 전압 温度 電圧",
)
_LOWER = _holding(
    "lower left low lo l start begin from untere? von d[eé]but inicio", "하한 시작 下限"
)
_UPPER = _holding("upper right high hi u r end stop to obere? bis ende fin", "상한 종료 上限")
_SURELY_A_BOUND = _holding("lower left low lo l untere?", "하한 下限")
_OF_A_BOUND = vocabulary("bound limit end endpoint point interval age of the grenze inspection")
_COUNT = _holding(
    r"qty quantity quantit[eéà] freq frequency frequencies counts? cnt anz menge cantidad "
    r"quantidade effectifs? fr[eé]quence frecuencia aantal antal antall quantità qt[eéd] qtde "
    r"adet ilość liczba počet darab lukumäärä määrä jumlah cantitate multiplicity",
    "anzahl stückzahl häufigkeit "
    "수량 개수 갯수 빈도 건수 件数 도수 대수 数量 個数 个数 度数 频数 台数 количество",
)
_NUMBER = vocabulary("n no nr num number nb nombre total amount # weight weights wt w")
_UNITS = vocabulary(
    "units items parts pieces pcs samples specimens devices cases obs observations state group "
    "subjects patients stück"
)
_FILLERS = vocabulary("of in the de")
_FAILURES = _holding(
    r"f fail fails failed failing failures? deaths? dead died events? broken? ausf[aä]lle? "
    r"ausgefallen d[eé]faillances? fall[ao]s? falhas? guasti pannes cracked defectives? "
    r"rejects returns returned claims at.claim",
    "고장 불량 故障 失效",
)
_SURVIVORS = _holding(
    r"s(?!.n\b) susp\w* \w*censor\w* cens "
    r"surviv(?:ors?|ed|ing) withdrawn withdrawals? removed removals? "
    r"unfailed running runouts? alive lost zensiert\w* [uü]berlebende? inta[ck]t censur\w*",
    "중단 절단 생존 打ち?切り 删失",
)
_EXPOSED = _holding(r"risk tested inspected exposed cum\w* remaining")
_OUTCOME = _holding(
    r"results? judge?ments? verdict disposition pass ok statut [eé]tat estado stato "
    r"esito resultado r[eé]sultat censur\w* [eé]v[eé]nement evento "
    r"situa[cç][aã]o toestand stan состояние статус результат durum durumu sonuç tila tulos "
    r"stav állapot eredmény tilstand tillstånd resultaat wynik stare kondisi hasil κατάσταση",
    "ergebnis zustand befund ausgefallen ereignis "
    "판정 결과 여부 判定 結果 结果 状態 状态 打ち?切り 删失",
)
_FAULT = _holding(
    r"modes? causes? reasons? mechanism defects? faults? fail\w* damage symptom death died "
    r"rma work.order "
    r"return\w* claim\w* replace\w* remov\w* repair\w* d[eé]faillance panne fall[ao] guasto",
    "ausfall fehler schaden ursache 고장 불량 원인 故障 失效 原因 отказ",
)
_LABEL = _holding(
    r"id serial sn lot batch line site plant supplier vendor operator inspector technician "
    r"customer location position side wheel hand eye rig station chamber machine shift model "
    r"group treatment arm sex gender material design grade colou?r region country city name "
    r"label unit specimen sample part subset slot channel built made installed shipped "
    r"direction orientation axis polarity cavity subject patient litter "
    r"manufacturer brand make factory alloy owner tester product component lote? los linie ligne "
    r"l[ií]nea linha lotto partia parti erä sarja fournisseur proveedor fornecedor fornitore "
    r"leverancier leverantör dostawca dodavatel toimittaja tedarikçi fabricante? marque marca merk "
    r"mod[eè]le modelo modello mat[eé]riau materiale materiał materiaali? malzeme groupe grupo "
    r"gruppo groep grupa usine planta f[aá]brica turno [eé]quipe op[eé]rateur operador operario "
    r"m[aá]quina macchina banc cliente? sexe sexo couleur zon[ae] variante produ[ck]to? produit "
    r"партия поставщик",
    "charge serien hersteller lieferant werk gruppe modell schicht prüfer prüfstand maschine "
    "standort farbe kunde anlage 번호 로트 라인 공장 업체 제조사 공급 재질 재료 모델 작업자 "
    "설비 그룹 제품 番号 编号 ロット ライン メーカー 材料 材質 工場 型式 製品 批次 供应商 "
    "厂 型号 产品",
)
_ENDING = re.compile(
    r"\b(end|ending|exit|fate|action|observation|finding|mark|down|vital|reasons?|kunto)\b"
    r"|(part|unit|final) (condition|state)|^code$|(removal|replacement) (type|code)"
)
_EVENT = re.compile(
    r"\b((re)?laps|recur|progress|churn|attrit|cancel|default|arrest|drop ?out|quit|left$|occur|"
    r"happen|indicator|obs$|readmi|reject|scrap|expir|kill|mort|deceas|infect|convert|[iy]$|"
    r"(os|[depr]fs)\b)"
)
# As in `fustat` and `isdead`, but not `thermostat` or `prevent`.
_COMPOUND = re.compile(r"((?<![oi])stat|(?<!pr)event|evt|dead|death|^dth|cnsr)(flag|ind|code)?\d*$")
# What is done to a unit before its test, and what it is exposed to in it.
_COVARIATE = re.compile(
    r"(?i)treat|coat|anneal|quench|temper|harden|peen|polish|paint|plat(ed|ing)|weld|notch|lubric|"
    r"greas|sealed|cool|heat|shield|insulat|reinforc|modifi|improv|design|refurb|rework|screen|"
    r"burn.?in|cur(ed|ing)|\baged|load|stress|expos|smok|marri|diabet|male\b|drug|dose|placebo|"
    r"additiv|therap|surg|vaccin|\b(trt|rx|new|old|high|low|hot|wet|night|indoor|outdoor|urban|control|"
    r"dummy|covariate|factor|type|variant|version|[abghjkmpquvwxz])\b"
)
_REMARKS = _holding(r"comments? remarks? notes? memo", "bemerkung kommentar 비고 메모 備考 备注")
_IN_ENGLISH = _holding(
    r"\w*times? life lives age tt\w tbf duration mileage odometer "
    r"k?(?:ilo)?(?:hours?|hrs?|cycles?) "
    r"days? weeks? months? years? miles minutes seconds revolutions strength stress "
    r"load voltage volts force pressure distance length wear value response breakdown"
)
_START = _holding(
    r"install\w* fit(?:ted|ment) mounted start begin initial entry entered enrol\w* in$ on$ pose "
    r"prev(?:ious)? montage montaje instala\w* d[eé]but inicio inizio",
    "einbau beginn anfang 장착 설치 시작 取付 開始 安装",
)
_ASSETS = vocabulary(
    "asset serial sn id tag unit equipment system machine vehicle truck bus aircraft engine pump"
)
_TRUNCATION = _holding(r"trun\w*")


def _spaced(header: object) -> str:
    """Its words, with `failcode` as two."""
    return re.sub(r"(?<=\w{4})(?=(code|flag|mode|reason)\b)", " ", " ".join(words(header)))


def names_a_time(header: object) -> bool:
    parts, spaced = words(header), _spaced(header)
    if _NOT_AN_AGE.search(spaced.partition(" since ")[0]) or re.search(r"\w/\w", str(header)):
        return False
    units = TIME_UNITS.intersection(parts)
    is_an_age = "age" in parts and bool(units)
    return bool(_TIME.search(spaced) or is_an_age or {u for u in units - _WEAK_UNITS if len(u) > 1})


def names_a_period(header: object) -> bool:
    """As `Week` does, whose ages may run 1, 2, 3 like row numbers."""
    return _spaced(header).removesuffix(" no").removesuffix(" number") in _PERIODS


def names_only_a_life(header: object) -> bool:
    """As `Operating hours` does. In `Outage duration`, a word may make it some other time."""
    is_known = all(w in _OF_A_LIFE or w in UNITS or _TIME.fullmatch(w) for w in words(header))
    return names_a_time(header) and is_known and not _OF_A_TASK.search(_spaced(header))


def says_life(header: object) -> bool:
    """As `Bearing life` and `Shots to failure` do, and `Rated life` does not."""
    return bool(_LIFE.search(spaced := _spaced(header))) and not _FORECAST.search(spaced)


def names_a_stoppage(header: object) -> bool:
    return bool(re.search(r"\b(down ?time|outage|m?ttr)\b|stillstand", _spaced(header)))


def names_a_reading(header: object) -> bool:
    return bool(_READING.search(re.sub(r"\w*(dia|para|kilo|odo)meter", "", _spaced(header))))


def names_a_meter(header: object) -> bool:
    """As `Odometer` and `Cumulative hours` do, which a repair does not set back."""
    is_odometer = re.search(r"\b(odo|mileage|kilom[eé]trage)", _spaced(header))
    return bool(is_odometer) or names_a_reading(header) or names_a_running_total(header)


def names_a_response(header: object) -> bool:
    """As `Breakdown voltage` does, which is fitted as a life is."""
    return bool(_RESPONSE.search(_spaced(header))) and not names_a_time(header)


def names_a_measure(header: object) -> bool:
    """As `Temperature` and `Load (kN)` do."""
    return bool(_MEASURE.search(_spaced(header))) and not names_a_time(header)


def is_english(time_header: object) -> bool:
    parts = words(time_header)
    return bool(_IN_ENGLISH.search(" ".join(parts))) or all(
        len(word) < 3 and word.isascii() for word in parts
    )


def names_a_start(header: object) -> bool:
    """As `Km at install` and `Age at entry` do."""
    return bool(_START.search(_spaced(header)))


def names_an_earlier_age(header: object) -> bool:
    """As `Prior hours` and `Age at start` do, and `Initial load` does not."""
    said = set(words(header))
    is_earlier = names_a_start(header) or said & {"prior", "before", "already", "when"}
    return bool(is_earlier and ("age" in said or said & TIME_UNITS - _WEAK_UNITS))


def may_name_an_entry(header: object) -> bool:
    """As `start`, `from` and `t0` do."""
    is_joined = re.fullmatch(r"_?(t|time|age)[ _.]?(0|start|entry)|enter", str(header).lower())
    is_said = names_a_start(header) or names_truncation(header) or bound_named(header) == "lower"
    return bool(is_joined) or is_said


def names_a_logarithm(header: object) -> bool:
    return bool({"log", "ln", "lg"}.intersection(words(header)[:1]))


def names_last_inspection(header: object) -> bool:
    rest = " ".join(word for word in words(header) if word not in TIME_UNITS | {"at", "time"})
    is_said = re.search(r"\b(last|previous) (inspect|(seen |known )?good|ok)", _spaced(header))
    return bool(is_said) or rest in ("last pass", "last passed")  # and not `Last pass load`


def names_an_inspection(header: object) -> bool:
    """As `Readout (h)` does, and `Hours since inspection` does not."""
    said = _spaced(header)
    return bool(re.search(r"\b(inspe[ck]|read ?outs?\b)", said)) and "since" not in said


def bound_named(header: object) -> str | None:
    """ "lower" or "upper", for a header such as `Start`, `right` or `HoursL`."""
    said = [word for word in words(header) if word not in TIME_UNITS and not _TIME.fullmatch(word)]
    rest = [word for word in said if word not in _OF_A_BOUND] or said or list(words(header))
    if len(rest) != 1:
        return None
    return "lower" if _LOWER.search(rest[0]) else "upper" if _UPPER.search(rest[0]) else None


def is_surely_a_bound(header: object) -> bool:
    """`Start` may also be an age at entry, or a reading of a clock."""
    return bool(_SURELY_A_BOUND.search(_spaced(header)))


def names_a_count(header: object) -> bool:
    """As `Qty` and `Number of units` do; `Cycle count` and `Frequency (Hz)` count other things."""
    parts = [word for word in words(header) if word not in _FILLERS]
    rest = [word for word in parts if not _COUNT.search(word)]
    if not set(rest) <= _NUMBER | _UNITS | {"unit", "ea", "개", "대"}:
        return False
    return len(rest) < len(parts) or (len(parts) > 1 and parts[0] in _NUMBER)


def hints_at_a_count(header: object) -> bool:
    """As `Part qty`, `No. of pumps` and `Lot size` do."""
    spaced = _spaced(header)
    hint = (
        r"^(no|number|nr|num) of |(batch|lot|fleet) size|^(how many|nobs|wgt|reps|replicates|ties)$"
    )
    is_measured = names_a_time(header) or re.search(r"\b[kmg]?hz\b", spaced)
    return bool(_COUNT.search(spaced) or re.search(hint, spaced)) and not is_measured


def speaks_of_a_number(header: object) -> bool:
    """As `Number censored` and `Failure qty` do."""
    return hints_at_a_count(header) or bool({"n", "no", "num", "number"} & {*words(header)})


def may_name_a_count(header: object) -> bool:
    """As `n` does, which may as well number the rows."""
    parts = set(words(header))
    is_a_size = parts in ({"sample", "size"}, {"group", "size"})
    return is_a_size or (bool(parts) and parts <= _NUMBER | _UNITS - {"state", "group"})


def names_assets(header: object) -> bool:
    """As `Vehicles` does, which may count them."""
    parts = words(header)
    return len(parts) == 1 and parts[0].endswith("s") and parts[0][:-1] in _ASSETS - {"sn", "id"}


def names_several(header: object) -> bool:
    """As `Motors` and `Population` do, and `Volts` and `Stress` do not."""
    said = _spaced(header)
    is_plural = re.fullmatch(r"[a-z]{2,}[^siu\W]s|population", said)
    return bool(is_plural) and said not in UNITS and not names_a_time(header)


def asks_to_include(header: object) -> bool:
    """As `Valid` and `Exclude from fit` do, and `Includes filter` does not."""
    said = r"(ex|in)cluded?|(in)?valid(ity)?|omit(ted)?|ignored?|outlier|keep|use|duplicate"
    around = r"is|in|from|for|the|fit|analysis|test|data|row|point|flag"
    is_asked = re.fullmatch(rf"(({around}) )*({said})( ({around}))*", spaced := _spaced(header))
    return bool(is_asked) and not spaced.endswith("in use")  # which is said of a survivor


def asks_to_keep(header: object) -> bool:
    return asks_to_include(header) and bool(re.search(r"\b(incl|valid|keep|use)", _spaced(header)))


def names_survivors(header: object) -> bool:
    return bool(_SURVIVORS.search(_spaced(header))) or denies_failure(header)


def denies_failure(header: object) -> bool:
    """As `Not failed` and `Uncracked` do. `No. cracked` counts those that are."""
    spaced = _spaced(re.sub(r"(?i)\bno(\.|(?=[ _]?failed))", "number ", str(header)))
    denied = re.findall(r"\b(?:not |non ?|un|ohne )(\w{4,})", spaced)
    return any(map(_FAILURES.fullmatch, denied)) or bool(re.search(r"\bnot? fail", spaced))


def names_units_left(header: object) -> bool:
    """As `Units surviving` and `Still working` do, and `Hours survived` does not."""
    said = " ".join(word for word in words(header) if word not in _NUMBER | _UNITS | _FILLERS)
    left = r"surviv(ors|ing)|remaining|left|alive|working|operating|running|good|ok|service|field"
    return bool(re.fullmatch(rf"(still )?({left})", said)) or names_a_number_on_test(header)


def names_failures(header: object) -> bool:
    return bool(_FAILURES.search(_spaced(header))) and not names_survivors(header)


def names_one_failure(header: object) -> bool:
    """As `Failure no.` does, and `Failed` does not."""
    return bool({"failure", "event", "death", "ausfall"}.intersection(words(header)))


def names_the_age_at_failure(header: object) -> bool:
    """As `Failed at (h)` and `Miles to failure` do, and `Failure duration` does not."""
    rest = [word for word in words(header) if word not in ("at", "to")]
    is_known = all(names_failures(w) or names_a_time(w) or w in TIME_UNITS for w in rest)
    return is_known and len(rest) < len(words(header)) and names_failures(header)


def names_a_share(header: object) -> bool:
    return bool(re.search(r"(?i)%|percent|pct|share|fraction|proportion|anteil", str(header)))


def names_a_code(header: object) -> bool:
    return bool({"code", "mode", "type", "id", "cause"}.intersection(_spaced(header).split()))


def names_units_exposed(header: object) -> bool:
    return bool(_EXPOSED.search(_spaced(header))) and not names_last_inspection(header)


def names_a_running_total(header: object) -> bool:
    return bool(
        re.search(r"\b([ck]um|accum|acum)|\b(so far|to date)\b|누적|累[計计積积]", _spaced(header))
    )


def names_a_number_on_test(header: object) -> bool:
    """As `Units tested` does, and `Tested at` does not."""
    rest = " ".join(word for word in words(header) if word not in _NUMBER | _UNITS | _FILLERS)
    return rest in (
        "at risk",
        "on test",
        "tested",
        "inspected",
        "exposed",
        "trials",
        "geprüft",
        "testés",
    )


def names_a_status(header: object) -> bool:
    is_short = plain(header) in ("fs", "sf", "s/f", "δ")
    return names_a_marker(header) or is_short or bool(re.search(r"\bf or s\b", _spaced(header)))


def names_an_outcome(header: object) -> bool:
    """As `Result` does: of the life test, or perhaps of something else."""
    name = plain(header)
    is_compound = bool(_COMPOUND.search(name)) and not names_a_fault(header)
    is_short = name in ("c", "d", "e", "flag", "ind")
    return is_compound or is_short or bool(_OUTCOME.search(_spaced(header)))


def asks_of_survival(header: object) -> bool:
    """Whether yes or no under this header may say how a unit's test ended."""
    ends = re.search(
        r"\b(stop|end|finish|complet|termin(at|é)|still|working|active)", _spaced(header)
    )
    said = _spaced(header)
    is_said = len(said) > 1 and (speaks_of_failure(said) or speaks_of_survival(said))
    return bool(ends) or is_said or names_survivors(header)


def names_a_fault(header: object) -> bool:
    """Whether only a failed unit would have an entry here: a mode, a cause, a date of return."""
    return bool(_FAULT.search(_spaced(header)))


def names_an_ending(header: object) -> bool:
    """As `Removal reason` does: a unit may end its service unfailed."""
    return bool(_ENDING.search(spaced := _spaced(header))) and not speaks_of_failure(spaced)


def names_an_event(header: object) -> bool:
    """As `relapse` and `churned` do: other fields' words for a failure."""
    return bool(_EVENT.search(_spaced(header)))


def names_a_label(header: object) -> bool:
    return bool(_LABEL.search(_spaced(header))) and not (
        names_a_fault(header) or names_an_ending(header)
    )


def names_only_a_label(header: object) -> bool:
    """As `Machine no.` does. The last word of `Machine up` says something of the machine."""
    parts = [word for word in words(header) if word not in _NUMBER | {"code", "type"}]
    is_numbered = re.search(r"(?i)\b(s/n|\w+ (no|nr|order)|tag|zip)\.?$|\w ?#$", str(header))
    return bool(
        is_numbered or (names_a_label(header) and (len(parts) < 2 or _LABEL.search(parts[-1])))
    )


def names_an_asset(header: object) -> bool:
    """As `Serial no.` does, and `Pump type` does not."""
    parts = set(words(header)) - {"no", "nr", "number", "#"}
    return bool(parts) and parts <= _ASSETS


def may_name_an_asset(header: str) -> bool:
    """Any header but that of a kind, such as `Model`, of a measure or of an outcome."""
    said = set(words(header))
    is_a_kind = names_a_label(header) and not said & (_ASSETS | {"rig", "line", "position"})
    is_other = names_a_measure(header) or names_a_fault(header) or names_a_status(header)
    return not (is_a_kind or is_other or said & {"type", "variant"} or holds_remarks(header))


def names_a_covariate(header: object) -> bool:
    return bool(_COVARIATE.search(_spaced(header)))


def names_a_trial(header: object) -> bool:
    """As `Test type` does, under which wear is what a unit was put to, and not how it ended."""
    return bool({"test", "method", "process", "environment", "load"}.intersection(words(header)))


def names_remarks(header: object) -> bool:
    return bool(_REMARKS.search(_spaced(header)))


def holds_remarks(header: str) -> bool:
    """As a column with no header may."""
    return bool(re.fullmatch(r"column \d+", header)) or names_remarks(header)


def names_truncation(header: object) -> bool:
    return bool(_TRUNCATION.search(_spaced(header)))
