"""What a channel's label and unit say that it is. A label that leaves doubt says nothing."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from tcdflow.schemas import units
from tcdflow.schemas.recording import Kind

Side = Literal["left", "right"]

MAX_LABEL_LENGTH = 120
_LONGEST_ABBREVIATION = 4

ECHO_PART = re.compile(r"(.*?)[ ._]?(?<![a-z])(i|q)(?:[ _]?data)?", re.IGNORECASE)
"""The label of one half of an IQ echo."""
ECHO_RATE_HZ = 1_000.0, 400_000.0

_SIDES: dict[str, Side] = {
    **dict.fromkeys(("l", "lt", "left", "li", "links", "gauche", "izq", "esq", "sx"), "left"),
    **dict.fromkeys(("r", "rt", "right", "re", "rechts", "droite", "der", "dir", "dx"), "right"),
}
_VESSELS = {
    **{name: name.upper() for name in ("mca", "aca", "pca", "ica", "cca", "eca", "ba", "va")},
    **dict.fromkeys(("eica", "exica", "ecica"), "eICA"),
    **dict.fromkeys(("tica", "dica", "siphon"), "ICA"),
    "acm": "MCA",
    "basilar": "BA",
    "vertebral": "VA",
    "ophthalmic": "OA",
}
_PHRASES = {
    r"pulmonary arter\w+( press(ure)?)?": "pap",
    r"middle cerebral( artery)?": "mca",
    r"anterior cerebral( artery)?": "aca",
    r"posterior cerebral( artery)?": "pca",
    r"internal carotid( artery)?": "ica",
    r"(blood|arterial|artery|finger|brachial|radial|femoral|aortic) press(ure)?": "abp",
    r"intra ?cranial press(ure)?": "icp",
    r"\ba line\b": "abp",
    r"co 2\b": "co2",
    r"\bfp [12]\b": "eeg",
    r"\bm [12]\b": "",  # a segment of the MCA
    r"extra cranial": "extracranial",
    r"\bc ica\b": "ica",
}
_EXTRACRANIAL = {
    "e",
    "ec",
    "ex",
    "ext",
    "extra",
    "extracranial",
    "cervical",
    "neck",
    "submandibular",
}

_SIDE = "|".join(("left", "right", "lt", "rt", "l", "r"))
_VELOCITY = r"cbfv|cbfvel|cbv|cbf|bfv|fv|tcdv?|velocity|veloc|vel|doppler|dop|envelope|env"
_COMPOUND = re.compile(
    rf"(?P<before>{_SIDE})??(?P<lead>v|{_VELOCITY})??(?P<vessel>{'|'.join(_VESSELS)})?"
    rf"(?P<trail>v|{_VELOCITY})?(?P<after>{_SIDE})?(?:raw|wave|env)?"
)
"""Words run together, such as LMCA, MCAv, Vmca, CBFVr or fvl."""
_WORDS_THAT_ARE_NOT_COMPOUNDS = {"bar", "bal", "var", "val", "lba", "rba", "lv", "rv", "vl", "vr"}
_REGIONAL = {"rcbf", "rcbv"}
"""Regional flow and volume: the r is not a side."""
_WEAK_VELOCITY = {"velocity", "veloc", "vel", "envelope", "env", "cbf"}
"""These name other things too, so they count only alone, or with a side, vessel or unit."""
_FILLERS = {"raw", "wave", "waveform", "signal", "flow", "blood", "cerebral", "ch", "channel"}
_DWL_WORDS = {"gate", "to", "from", "probe"}

_OTHER_KINDS: dict[Kind, re.Pattern[str]] = {
    "abp": re.compile(
        r"(?:raw)?(?:[ai]?bp|[in]?abp|ap|art|artbp|artp|aline|arterial|arteriell|fp|fap|bap|uap|aop"
        r"|fiap|rebap|(?:fin|fing|finger|fina|bra|brach|re|c|nova)(?:bp|ap|abp)|finap+res+|finometer"
        r"|portapres|nexfin|cnap|clearsight|bloodpressure|arterialpressure|fingerpressure|blutdruck)"
        r"(?:raw|wave|waveform|fin|finger|rad|fem)?"
    ),
    "icp": re.compile(r"(?:raw)?icp(?:raw|wave|waveform)?"),
    "ppg": re.compile(r"(?:raw)?(?:ppg|bvp|(?:photo)?pleth[a-z]*)(?:raw|wave|waveform|ir|red)?"),
}
_TREND = re.compile(
    r"mean|avg|average|median|sys|syst|systole|systolic|dia|dias|diast|diastole|diastolic|min|max"
    r"|minimum|maximum|peak|pi|ri|sd|std|psv|edv|ps|ed|mfv|mv|tam[a-z]*|tav|tap|map|sbp|dbp|mbp|pp|hr|ibi"
    r"|rate|trend|index|ratio|pulsatility|resistance|conductance|cvri?|cvci?|amp|amplitude|beat"
    r"|mittel|[vp](?:m|s|d|mean|max|min|sys|dia)|[msd]"
    r"|(?:mean|avg|sys|dia).+|.+(?:mean|avg|sys|dia|max|min)"
)
_MEAN = re.compile(
    r"(?:mean|avg|average|mittel)(.*)|(.+)(?:mean|avg)|m"
    r"|(?:fi|re)?m(a?bp|ap|icp|fv|v|cbf?v|mcav?)|(a?bp|art|icp|fv|v|cbf?v|mcav)m"
)
"""A word for a beat's mean. Its group, if any, is what it is the mean of: ABP in MABP."""
_ANOTHER_SIGNAL = (
    r"ecg|ekg|eeg|emg|eog|[a-z]*co2|cvp|pap|rap|lap|pawp|cpp|pulmonary|pulm|venous|airway"
    r"|resp[a-z]*"
)
_ECG_LEAD = re.compile(r"(lead )?(i{1,3}|av[rlf]|v|mcl|ml ?i{1,3})( \d)?")
_NOT_A_PULSE = re.compile(
    rf"{_ANOTHER_SIGNAL}|lbnp|nibp|nbp|hcu|height|hgt|cuff"
    r"|physiocal|vein|depth|power|gain|gate|diameter|diam"
    r"|sv|co|tpr|svr|lvet|pwv|volume|vol|output"
    r"|angle|emboli|hits|quality|sqi|flag|status|marker|trigger|artifact|artefact|valid|alarm|time"
    r"|derivative|dt|slope|acceleration|laser|ldf|skin|nirs|temp[a-z]*|treadmill|speed|cal|offset"
)
_NOT_CEREBRAL = {"brachial", "radial", "femoral", "aortic", "aorta", "popliteal", "renal", "lvot"}
_GENERIC = re.compile(
    r"\d{1,3}|\w|analog|aux|input|chan|col|column|var|sig|value|data|probe|to|from|pressure|lead"
    r"|etco2|systolic|diastolic|respiration"
)


@dataclass(frozen=True)
class Meaning:
    """`vessel` and `side` are given even where `kind` is not: a user may give the kind."""

    kind: Kind | None
    vessel: str | None
    side: Side | None


@lru_cache(maxsize=4096)
def interpret(label: str, unit: str | None = None) -> Meaning:
    name, own_unit = units.split_unit(label[:MAX_LABEL_LENGTH])
    unit = units.plain(unit or own_unit or "")
    readings = [_interpret(_words(spelling), unit) for spelling in (name, _split_camel_case(name))]
    return max(readings, key=lambda each: (bool(each.kind), bool(each.vessel), bool(each.side)))


def kind_of_mean(label: str, unit: str | None) -> Kind | None:
    """For a label such as MAP, MABP or MCAv_mean, the kind of waveform that was averaged."""
    name, unit = units.split_unit(label)[0], units.plain(unit or "")
    for spelling in (name, _split_camel_case(name)):
        words = []
        for word in _words(spelling):
            mean = _MEAN.fullmatch(word)
            averaged = "".join(mean.groups("")) if mean else word
            words += ["velocity"] if mean and averaged == "v" else averaged.split()
        if kind := _interpret(words, unit).kind:
            return kind
    return None


def names_another_signal(label: str) -> bool:
    """Whether it plainly names an ECG, CO2 or the like, and no waveform that is analysed."""
    name = units.split_unit(label)[0]
    for words in (_words(name), _words(_split_camel_case(name))):
        others = [word for word in words if not re.fullmatch(_ANOTHER_SIGNAL, word)]
        if _ECG_LEAD.fullmatch(" ".join(words)) or others != words:
            return _interpret(others, "").kind is None
    return False


def is_called(label: str, name: str) -> bool:
    """Whether a user's name means this label: in any letter case, with or without its unit."""
    return units.plain(name) in (units.plain(label), units.plain(units.split_unit(label)[0]))


@lru_cache(maxsize=4096)
def is_familiar(label: str, *, in_part: bool = False) -> bool:
    """Whether its words, or any of them, are ones that labels are made of. A name's are not."""
    name = units.split_unit(label[:MAX_LABEL_LENGTH])[0]
    spellings = (_words(name), _words(_split_camel_case(name)))
    enough = any if in_part else all
    known = ([_is_known(part) for word in words for part in _parts(word)] for words in spellings)
    return any(map(enough, known))


def _is_known(word: str) -> bool:
    """Not by `_TREND` or `_NOT_A_PULSE` in full: their open ends match Diana and Tamara."""
    if len(word) <= _LONGEST_ABBREVIATION and _is_ruled_out([word]):
        return True
    patterns = (_GENERIC, re.compile(_VELOCITY), *_OTHER_KINDS.values())
    lists = (_SIDES, _VESSELS, _FILLERS, _EXTRACRANIAL)
    is_listed = any(word in words for words in lists)
    return is_listed or any(pattern.fullmatch(word) for pattern in patterns)


def _split_camel_case(name: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)


def _words(name: str) -> list[str]:
    text = " ".join(re.findall(r"[^\W\d_]+|\d+", units.plain(name)))
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    return text.split()


def _interpret(words: list[str], unit: str) -> Meaning:
    words = [part for word in words if not word.isdigit() for part in _parts(word)]
    vessels = {_VESSELS[word] for word in words if word in _VESSELS}
    sides = {_SIDES[word] for word in words if word in _SIDES}
    vessel = next(iter(vessels)) if len(vessels) == 1 else None
    if vessel == "ICA" and _EXTRACRANIAL.intersection(words):
        vessel = "eICA"
    side = next(iter(sides)) if len(sides) == 1 else None
    return Meaning(None if _is_ruled_out(words, unit) else _kind(words, unit), vessel, side)


def _parts(word: str) -> list[str]:
    is_whole = word in _WORDS_THAT_ARE_NOT_COMPOUNDS or word in _REGIONAL
    compound = None if is_whole else _COMPOUND.fullmatch(word)
    if compound is None or word in _VESSELS or word in _SIDES:
        return [word]
    parts = [part for part in compound.groups() if part and part != "v"]
    return parts if set(parts) - set(_SIDES) else [word]


def _is_ruled_out(words: list[str], unit: str = "") -> bool:
    is_envelope = bool({"env", "envelope"}.intersection(words))
    if is_envelope:  # the envelope is the spectrum's maximum
        words = [word for word in words if word not in ("max", "maximum", "peak")]
    if is_envelope or units.conversion(unit)[0] == units.VELOCITY:  # these say where it was taken
        words = [word for word in words if word not in ("gate", "depth")]
    return any(_TREND.fullmatch(word) or _NOT_A_PULSE.fullmatch(word) for word in words)


def _kind(words: list[str], unit: str) -> Kind | None:
    kinds = {kind for kind, name in _OTHER_KINDS.items() if any(map(name.fullmatch, words))}
    if _names_a_velocity(words, unit):
        kinds.add("cbfv")
    kinds = {kind for kind in kinds if suits(kind, unit)}
    if {"abp", "cbfv"} == kinds and {"art", "arterial"}.intersection(words):
        return "cbfv"  # "basilar art."
    return kinds.pop() if len(kinds) == 1 else None


def _names_a_velocity(words: list[str], unit: str) -> bool:
    if _NOT_CEREBRAL.intersection(words) or "pressure" in words:
        return False
    named = {word for word in words if word in _VESSELS or re.fullmatch(_VELOCITY, word)}
    if named - _WEAK_VELOCITY:
        return True
    usual, factor = units.conversion(unit)
    if usual == units.VELOCITY:
        is_pressure_or_pleth = any(p.fullmatch(w) for p in _OTHER_KINDS.values() for w in words)
        return not is_pressure_or_pleth and (bool(named) or factor == 1)
    return bool(named) and set(words) <= named | _FILLERS | _DWL_WORDS | set(_SIDES)


def suits(kind: Kind, unit: str) -> bool:
    """A unit rules a kind out only if it is known to measure something else."""
    if usual := units.conversion(unit)[0]:
        return usual == units.USUAL_UNITS[kind]
    return kind == "ppg" or not units.measures_something_else(unit)
