"""Whether the covariates and fixed effects leave the treatment anything to vary by."""

from bayes_pcl.base import limits
from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.arrays import pseudo_inverse
from bayes_pcl.errors import InputError
from bayes_pcl.notes import Note, remark
from bayes_pcl.preparing.rows import Rows

NONE_LEFT = 1e-9
# With less of the dose's variance than this, the answer rests on a sliver of the data.
LITTLE_LEFT = 0.02


def variation_notes(rows: Rows, groupings: tuple[str, ...]) -> list[Note]:
    """Refuse a study that cannot be answered at all, and warn of one that barely can."""
    fixed, name = rows.fixed_effects, rows.treatment.name
    if fixed and len(rows) - fixed.rank - rows.x.shape[1] < limits.LEAST_ROWS // 2:
        raise InputError(
            f"Too few rows: the {len(fixed.sizes):,} groups of {quoted(groupings)} each take a "
            f"level of their own, which uses up nearly all of the {len(rows):,} rows."
        )
    doses = rows.treatment.columns(rows.a)
    doses = doses - doses.mean(axis=0)
    within, x = fixed.within(doses), fixed.within(rows.x)
    left = within - x @ (pseudo_inverse(x.T @ x, 1e-9)[0] @ (x.T @ within))
    in_groups, in_all = (float((each**2).sum() / (doses**2).sum()) for each in (within, left))
    if in_groups < NONE_LEFT:
        raise InputError(
            f'treatment "{name}" does not vary within the groups of {quoted(groupings)}, so their '
            "levels leave it no variation and its effect cannot be told from theirs. If the "
            "treatment is given by group, name the group as cluster alone."
        )
    causes = f"The groups of {quoted(groupings)}" if in_groups < LITTLE_LEFT else "The covariates"
    if in_all < NONE_LEFT:
        raise InputError(
            f'{causes} leave treatment "{name}" no variation, so its effect cannot be told from '
            "theirs. Leave out the column that fixes it."
        )
    if in_all >= LITTLE_LEFT:
        return []
    said = f'{causes} leave treatment "{name}" only {in_all:.2%} of its variation.'
    return [remark(f"{said} The answer rests on that part alone.", name)]
