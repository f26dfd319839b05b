"""Tables that are laid out in a way that would give a confident wrong answer.

Each file looks for one such layout, by its values where it can, and says what to do about it.
"""

import pandas as pd

from bayes_pcl.preparing.layouts.adoption import growing_effect
from bayes_pcl.preparing.layouts.follow_up import counts_over_follow_up
from bayes_pcl.preparing.layouts.intervals import several_intervals
from bayes_pcl.preparing.layouts.leaks import outcome_again
from bayes_pcl.preparing.layouts.matched import matched_sets
from bayes_pcl.preparing.layouts.repeats import repeated_rows
from bayes_pcl.preparing.prepared import CAUTION, Prepared

OF_THE_TABLE = (several_intervals, repeated_rows)
OF_THE_ROWS = (outcome_again, matched_sets, counts_over_follow_up, growing_effect)


def layout_cautions(prepared: Prepared, table: pd.DataFrame) -> list[str]:
    """`table` is the user's own, whose other columns may give a layout away."""
    found = [text for look in OF_THE_TABLE for text in look(prepared, table)]
    return [CAUTION + text for text in found + [t for look in OF_THE_ROWS for t in look(prepared)]]
