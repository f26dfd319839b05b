"""The dates and durations that statistical packages store as numbers, known by their formats."""

import re

import numpy as np
import pandas as pd

from bayes_pcl.base.arrays import FloatArray

DAY = 86_400.0
# Seconds from each package's origin to 1970.
SINCE_1960, SINCE_1582 = 3653 * DAY, 141_428 * DAY
# Stata counts these periods from 1960. Each is so many months long.
STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
SPSS = {
    "moment": "[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR",
    "duration": "[DM]?TIME",
}
# The first that fits is taken.
SAS = {
    "duration": "TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|[BE]8601(TM|TZ|LZ)|IS8601(TM|TZ|LZ)|NLTIM(E|AP)",
    "moment": "DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|([BE]|IS)8601(D[NTXZ]|LX)|NLDATM.*|...DFDT",
    "day": "DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DOWNAME|JUL(IAN|DAY)|MONYY"
    "|MON(NAME|TH)|YYMON|QTRR?|YEAR|WEEK(DAT[EX]|DAY|[UVW])|YYWEEK[UVW]|WORDDAT[EX]"
    "|([BE]|IS)8601DA|NLDATE.*|...DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO",
}


def moments(seconds: FloatArray) -> np.ndarray:
    """From seconds since 1970."""
    return durations(seconds) + np.datetime64(0, "us")


def durations(seconds: FloatArray) -> np.ndarray:
    """What no calendar could hold is missing."""
    held = np.where(np.abs(seconds) < 9e12, seconds, np.nan)
    return (held * 1e6).round().astype("timedelta64[us]")


def as_formatted(values: pd.Series, kind: str, form: str) -> np.ndarray | None:
    """The dates or durations that a column's numbers stand for, or None if they are numbers."""
    numbers = values.to_numpy(float)
    if kind == "Stata":
        return _stata(numbers, form)
    spss, name = kind.startswith("SPSS"), form.upper().rstrip("0123456789.")
    match next((k for k, v in (SPSS if spss else SAS).items() if re.fullmatch(v, name)), None):
        case "duration":
            return durations(numbers)
        case "moment":
            return moments(numbers - (SINCE_1582 if spss else SINCE_1960))
        case "day":
            return moments(numbers * DAY - SINCE_1960)
    return None


def _stata(numbers: FloatArray, form: str) -> np.ndarray | None:
    found = re.fullmatch(r"%-?(?:t([cCdwmqh])|d)(.*)", form)
    unit, shown = (found[1] or "d", found[2]) if found else ("", "")
    if unit in ("c", "C"):
        clock_alone = shown and not re.search("[DdYyNnJj]|[Mm]on", shown)
        return durations(numbers / 1000) if clock_alone else moments(numbers / 1000 - SINCE_1960)
    if unit == "d":
        return moments(numbers * DAY - SINCE_1960)
    if unit == "w":
        # Each year has 52 weeks, and the first starts on 1 January.
        return _months(numbers // 52 * 12) + durations(numbers % 52 * 7 * DAY)
    return _months(numbers * STATA_MONTHS[unit]) if unit else None


def _months(since_1960: FloatArray) -> np.ndarray:
    months = (since_1960 - 120).astype("timedelta64[M]") + np.datetime64("1970-01", "M")
    return months.astype("datetime64[us]")
