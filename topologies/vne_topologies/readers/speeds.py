"""Link speeds as network maps write them: ``OC-192``, ``2-34 Mbit/s``, ``4x1 Gbps + 2x STM-1``."""

import re

_SCALES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_NAMED = {
    **{"t1": 1.544, "ds1": 1.544, "t3": 44.736, "ds3": 44.736, "e1": 2.048, "e3": 34.368},
    **{"fe": 100.0, "fastethernet": 100.0},
    **dict.fromkeys(("ge", "gbe", "gige", "gigabitethernet"), 1000.0),
}
_SONET = {"oc": 51.84, "sts": 51.84, "stm": 155.52}
_NUMBER = r"\d{1,12}(?:[.,]\d{1,6})?"
_SPEED = re.compile(
    rf"""(?<![a-z0-9.]) (?: (?P<before>\d{{1,3}}) \s*[x*×]\s* )?
    (?: (?: (?P<low>{_NUMBER}) \s*[-–/]\s* )? (?P<number>{_NUMBER}) \s*
        (?: (?P<scale>[kmgt]) (?: bits?(?:/s)? | bps | pbs | b/s | bs | b?e | ige | b )?
          | bps | bit/s )
      | (?P<carrier>oc|sts|stm) [- ]? (?P<level>\d{{1,4}}) c?
      | (?P<name> [te][-]?[13] | ds-?[13] | fe | g(?:b|ig)?e | (?:fast|gigabit)\ ?ethernet ) )
    (?: \s*[x*×]\s* (?P<after>\d{{1,3}}) )? (?![a-z0-9])""",
    re.VERBOSE,
)


def megabits(label: str) -> float | None:
    """The speed in a label, if any. Terms joined by ``+`` add up; of a range, the lowest counts."""
    terms = [[_value(each) for each in _SPEED.finditer(term)] for term in label.lower().split("+")]
    return sum(min(speeds) for speeds in terms if speeds) or None


def _value(found: re.Match) -> float:
    if found["number"]:
        speed = _decimal(found["low"] or found["number"]) * _SCALES[found["scale"] or ""]
    elif found["carrier"]:
        speed = _SONET[found["carrier"]] * int(found["level"])
    else:
        speed = _NAMED[re.sub("[- ]", "", found["name"])]
    return speed * int(found["before"] or 1) * int(found["after"] or 1)


def _decimal(number: str) -> float:
    return float(number.replace(",", "" if re.fullmatch(r"[1-9]\d*,\d{3}", number) else "."))
