"""From a user's table and options to `Prepared`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.threads import own_threads
from bayes_pcl.errors import InputError
from bayes_pcl.kinds.dependence import choose_dependence
from bayes_pcl.kinds.outcome import Outcome
from bayes_pcl.kinds.scale import Scale
from bayes_pcl.kinds.treatment import choose_treatment
from bayes_pcl.notes import Kind, Note, condensed_notes, gravest_first, remark
from bayes_pcl.preparing.case_control import CaseControl
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.preparing.follow_up.event_proxies import with_event_proxies
from bayes_pcl.preparing.gather import Gathered, describe_gaps, gather
from bayes_pcl.preparing.layouts import layout_cautions
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.response import OutcomeOptions
from bayes_pcl.preparing.roles import Roles, with_patterns_expanded
from bayes_pcl.preparing.sides import Indices, Side
from bayes_pcl.preparing.variation import variation_notes
from bayes_pcl.preparing.vetting import vet_columns
from bayes_pcl.reading.values import as_frame, is_categorical, row_keys

# A category with more levels is taken as a fixed effect. That costs no columns, but such a
# covariate cannot change the treatment's effect, and the policy does not see it.
MOST_INDICATORS = 30
GROUPINGS = f"groupings (fixed effects, and covariates of over {MOST_INDICATORS} levels)"


def prepare(data: Any, given: Mapping[str, Any]) -> Prepared:
    """`given` holds the options of the sections "roles" and "model", once they are checked."""
    data = as_frame(data)
    given = with_patterns_expanded(given, data.columns)
    roles, options = Roles.of(**given), OutcomeOptions.of(given)
    options.check(roles)
    found = gather(data, roles, given, options.bounds(roles))
    notes = list(found.notes)
    try:
        return _prepared(found, roles, given, notes)
    except InputError as error:
        # A column that was misread is often the cause.
        cautions = gravest_first(
            note
            for note in condensed_notes(notes, roles.in_long_lists)
            if note.kind is not Kind.REMARK
        )
        raise InputError("\n".join([str(error), *cautions])) from None


def _prepared(
    found: Gathered, roles: Roles, given: Mapping[str, Any], notes: list[Note]
) -> Prepared:
    """It adds to `notes` as it goes."""
    data, options, long = found.source.given, OutcomeOptions.of(given), roles.in_long_lists
    notes += _gap_notes(found)
    roles, vetting_notes = vet_columns(found.frame, roles, set(found.followed))
    notes += vetting_notes
    prepared = _encoded(found, roles, data, given)
    limits.require_at_most(len(prepared.absorbed), limits.MOST_GROUPINGS, GROUPINGS)
    grouping = roles.cluster or roles.time or ""
    notes += [remark(text, grouping) for text in prepared.dependence.notes(grouping)]
    notes += variation_notes(prepared.rows, prepared.absorbed)
    made = with_event_proxies(prepared, found.followed, options.horizon).with_outcome(options)
    notes += [*made.notes, *layout_cautions(made, found.source)]
    return replace(made, notes=tuple(condensed_notes(dict.fromkeys(notes), long)))


def _gap_notes(found: Gathered) -> list[Note]:
    count = len(found.frame)
    given_rows = count + sum(found.dropped.values())
    said = (
        f"{given_rows - count:,} of {given_rows:,} rows were dropped for missing values: "
        f"{describe_gaps(found.gaps)}. To keep them, impute the table several times, fit each, and "
        "join the answers with pcl.pool."
    )
    notes = [remark(said, *found.gaps)] * bool(found.gaps)
    if count < limits.LEAST_ROWS:
        causes = [note for note in found.notes + notes if note.kind is Kind.REMARK]
        if given_rows < limits.LEAST_ROWS and found.source.roles.counts is None:
            causes.append(remark("If a column counts the people in each row, give it as counts."))
        said = f"Too few rows: a fit needs at least {limits.LEAST_ROWS}, but there are {count}."
        raise InputError(" ".join([said, *causes]))
    return notes


def _encoded(
    found: Gathered, roles: Roles, data: pd.DataFrame, given: Mapping[str, Any]
) -> Prepared:
    """With the outcome still as its column holds it, and any candidates as outcome proxies."""
    frame, wordings = found.frame[list(dict.fromkeys(name for _, name in roles))], found.wordings
    encoded = [
        name
        for name in roles.covariates
        if not is_categorical(frame[name]) or frame[name].nunique() <= MOST_INDICATORS
    ]
    z, w, x = (
        tuple(Encoder.of(n, frame[n], "a rate" * (n in found.followed)) for n in names)
        for names in (roles.treatment_proxies, roles.outcome_proxies + roles.proxies, encoded)
    )
    indices = _checked_components(frame, Side(z), Side(w), sum(each.width for each in x))
    return Prepared(
        frame=frame,
        roles=roles,
        positions=found.positions,
        keys=row_keys(data.index),
        wordings={name: wordings[name] for name in frame},
        given_rows=len(data),
        missing=found.gaps,
        dropped=found.dropped,
        notes=(),
        treatment=choose_treatment(
            wordings[roles.treatment], frame[roles.treatment], given["treatment_type"]
        ),
        outcome=Outcome(wordings[roles.outcome], Scale(0.0, 1.0)),
        response=frame[roles.outcome].to_numpy(),
        dependence=choose_dependence(frame, roles.cluster, roles.time),
        z=z,
        w=w,
        x=x,
        indices=indices,
        sampling=CaseControl.of(given["prevalence"], frame, roles),
    )


def _checked_components(
    frame: pd.DataFrame, z: Side, w: Side, x: int
) -> tuple[Indices | None, Indices | None]:
    """What stands for each long list of proxies, if the columns are not too many."""
    unit, most = "(a category counts once for each level)", max(len(z.owner), len(w.owner))
    limits.require_at_most(most, limits.MOST_PROXY_COLUMNS, f"proxies of one kind {unit}")
    limits.require_at_most(x, limits.MOST_COVARIATE_COLUMNS, f"covariates {unit}")
    with own_threads():
        found = z.components(frame), w.components(frame)
    widths = (
        len(s.owner) if own is None else len(own.scales)
        for s, own in zip((z, w), found, strict=True)
    )
    if len(frame) < limits.ROWS_A_COLUMN * (count := sum(widths) + x):
        raise InputError(
            f"Too few rows: {count} proxies and covariates {unit} need at least "
            f"{int(limits.ROWS_A_COLUMN * count + 0.5)}, but there are {len(frame)}."
        )
    return found
