"""Tables that are laid out in a way that would give a confident wrong answer.

Each file looks for one such layout, by its values where it can, and says what to do about it.
A cohort's are in `follow_up`.
"""

from bayes_pcl.notes import Kind, Note, caution
from bayes_pcl.preparing.derived.columns import Derived
from bayes_pcl.preparing.follow_up.counts import counts_over_follow_up
from bayes_pcl.preparing.follow_up.immortal import late_start
from bayes_pcl.preparing.follow_up.intervals import several_intervals
from bayes_pcl.preparing.layouts.adoption import growing_effect
from bayes_pcl.preparing.layouts.codes import codes_as_amounts
from bayes_pcl.preparing.layouts.leaks import outcome_again
from bayes_pcl.preparing.layouts.matched import matched_sets
from bayes_pcl.preparing.layouts.repeats import repeated_rows
from bayes_pcl.preparing.prepared import Prepared

LOOKS = (
    codes_as_amounts,
    several_intervals,
    late_start,
    repeated_rows,
    outcome_again,
    matched_sets,
    counts_over_follow_up,
    growing_effect,
)


def layout_cautions(prepared: Prepared, source: Derived) -> list[Note]:
    """Each look yields a text and the columns that it concerns. Unused columns may tell too."""
    return [caution(Kind.LAYOUT, *found) for look in LOOKS for found in look(prepared, source)]
