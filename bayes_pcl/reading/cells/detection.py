"""Results below a laboratory's limit of detection. They are low, and not missing at random."""

import re

BELOW = r"(?:<=?|\u2264|\uff1c|less than)\s*([0-9]*[.,]?[0-9]+(?:e[+-]?[0-9]+)?)"
NOT_DETECTED = re.compile(
    r"n[./]?d\.?|(non?t?|un)[- ]?detect\w*|(<|below)\s*(the )?(l{1,2}o?[dq]|m?dl|rl|lor|limit.*"
    r"|detect.*)|b[dq]l|bl[dq]|blo[dq]|l{1,2}o[dq]|trace|(>=?|\u2265)\s*[0-9.,]+",
    re.IGNORECASE,
)
TRY_BOTH = "No substitute is right for every table, so fit with 0 and with the limit, and compare."


def limit_advice(cell: str) -> str:
    """The way forward, if the cell is such a result."""
    if re.fullmatch(BELOW, cell.strip(), re.IGNORECASE):
        return (
            "A value below a limit is not missing, and emptying it would bias the answer. Read the "
            f"table with below_limit, the share of the limit to put in its place. {TRY_BOTH}"
        )
    if NOT_DETECTED.fullmatch(cell.strip()):
        return (
            "A value beyond a limit of detection is not missing at random. Read the table with "
            f"recode, to put a number in its place. {TRY_BOTH} If it means that nothing was "
            "measured, list it under missing_values."
        )
    return ""
