"""The dates and durations that statistical packages store as numbers, known by their formats."""

import re
from functools import partial

import numpy as np

from bayes_pcl.base.arrays import FloatArray
from bayes_pcl.reading.column import Format

DAY = 86_400.0
# Seconds from each package's origin to 1970.
SINCE_1960, SINCE_1582 = 3653 * DAY, 141_428 * DAY
# Stata counts these periods from 1960. Each is so many months long.
STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
SPSS = {"moment": "[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR", "duration": "[DM]?TIME"}
# These are SAS's own names. Any other is a user's, however like them. The first that fits is taken.
LANGUAGE = (
    "(AFR|CAT|CRO|CSY|DAN|DE[SU]|ENG|ESP|EUR|FIN|FR[AS]|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)"
)
NATIONAL = "(AP|DT|[LMS]|MD[LMS]?|MN|TM|TZ|WN?|WZ|Y[MQ][LMS]?|Y[RW]|Z)?"
SAS = {
    "duration": "TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|[BE]8601(TM|TZ|LZ)|IS8601(TM|TZ|LZ)|NLTIM(E|AP)",
    "moment": "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)"
    f"|([BE]|IS)8601(D[NTXZ]|LX)|NLDATM{NATIONAL}|{LANGUAGE}DFDT",
    "day": "DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DOWNAME|JUL(IAN|DAY)|MONYY"
    "|MON(NAME|TH)|YYMON|QTRR?|YEAR|WEEK(DAT[EX]|DAY|[UVW])|YYWEEK[UVW]|WORDDAT[EX]|MINGUO|NENGO"
    f"|([BE]|IS)8601DA|NLDATE{NATIONAL}|{LANGUAGE}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)",
}


def moments(seconds: FloatArray) -> np.ndarray:
    """From seconds since 1970."""
    return durations(seconds) + np.datetime64(0, "us")


def durations(seconds: FloatArray) -> np.ndarray:
    """What no calendar could hold is missing."""
    held = np.where(np.abs(seconds) < 9e12, seconds, np.nan)
    return (held * 1e6).round().astype("timedelta64[us]")


def package_format(kind: str, form: str) -> Format | None:
    """None if the numbers are only numbers."""
    spss, name = kind in ("SPSS", "SPSS portable"), form.upper().rstrip("0123456789.")
    if kind == "Stata":
        found = re.fullmatch(r"%-?(?:t([cCdwmqh])|d)(.*)", form)
        return found and Format(form, partial(_stata, found[1] or "d", found[2]))
    match next((k for k, v in (SPSS if spss else SAS).items() if re.fullmatch(v, name)), None):
        case "duration":
            return Format(form, durations)
        case "moment":
            return Format(form, lambda v: moments(v - (SINCE_1582 if spss else SINCE_1960)))
        case "day":
            return Format(form, lambda v: moments(v * DAY - SINCE_1960))
    return None


def _stata(unit: str, shown: str, numbers: FloatArray) -> np.ndarray:
    if unit in ("c", "C"):
        clock_alone = shown and not re.search("[DdYyNnJj]|[Mm]on", shown)
        return durations(numbers / 1000) if clock_alone else moments(numbers / 1000 - SINCE_1960)
    if unit == "d":
        return moments(numbers * DAY - SINCE_1960)
    if unit == "w":
        # Each year has 52 weeks, and the first starts on 1 January.
        return _months(numbers // 52 * 12) + durations(numbers % 52 * 7 * DAY)
    return _months(numbers * STATA_MONTHS[unit])


def _months(since_1960: FloatArray) -> np.ndarray:
    months = (since_1960 - 120).astype("timedelta64[M]") + np.datetime64("1970-01", "M")
    return months.astype("datetime64[us]")
