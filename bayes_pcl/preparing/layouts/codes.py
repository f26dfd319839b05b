"""Text of digits that was taken as an amount, but behaves as codes do."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayes_pcl.base.arrays import FloatArray, IntArray
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.prepared import Prepared

# A bridge can give a few values each their own level, and so follows them as they are.
LEAST_VALUES = 6
# A curve of this degree through the values' means leaves only chance, with this probability.
DEGREE, CHANCE = 3, 1e-4


def codes_as_amounts(prepared: Prepared, source: Derived) -> Iterator[tuple[str, ...]]:
    rows, frame = prepared.rows, prepared.frame
    for role, name in prepared.roles:
        if name not in source.may_be_codes:
            continue
        values, group = np.unique(frame[name], return_inverse=True)
        doses = [] if role == "treatment" else list(rows.treatment.columns(rows.a).T)
        if len(values) < LEAST_VALUES or not _jagged(rows.y, group, values):
            continue
        if not doses or any(_jagged(dose, group, values) for dose in doses):
            text = (
                f'{role} "{name}" is text of digits, and was taken as an amount. But neighbouring '
                "values differ as unrelated codes do. If they are codes, list it under "
                "categorical. If not, store it as numbers."
            )
            yield text, name


def _jagged(y: FloatArray, group: IntArray, values: FloatArray) -> bool:
    """The F test of a level for each value, against a smooth curve."""
    sizes, place = np.bincount(group), (values - values.mean()) / values.std()
    means, own, rest = np.bincount(group, y) / sizes, len(values) - DEGREE - 1, len(y) - len(values)
    smooth = np.polyval(np.polyfit(place, means, DEGREE, w=np.sqrt(sizes)), place)
    between, within = sizes @ (means - smooth) ** 2 / own, np.sum((y - means[group]) ** 2) / rest
    return bool(special.fdtrc(own, rest, between / (within + 1e-300)) < CHANCE)
