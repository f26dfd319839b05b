"""Table 1, from the same settled columns that a fit uses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base import limits
from bayes_pcl.base.arrays import BoolArray
from bayes_pcl.describing import differences
from bayes_pcl.describing.roles import proxy_roles
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.roles import GROUPINGS, LISTS
from bayes_pcl.reading.cells.words import label_of
from bayes_pcl.reading.meaning.answers import CENSORED, COMPETED, HAPPENED
from bayes_pcl.reading.sparse import dense
from bayes_pcl.reading.values import is_categorical, is_date
from bayes_pcl.results.description import Description
from bayes_pcl.results.question import Question

# More levels than this are counted and not listed. In the table, the rarest then share a row.
MOST_LISTED, MOST_TABLED = 6, 20
FIGURES = ("count", "share", "mean", "sd")
MOST_PRINTED = 10
SOME = (
    f"Of a long list of proxies, the {MOST_PRINTED} that differ most are printed, and table() has "
    "all."
)
Row = tuple[str, dict[str, Any]]


def describe(prepared: Prepared, unchosen: Mapping[str, int] | None = None) -> Description:
    """`unchosen` counts the rows that were left out before the model saw the table."""
    if prepared.outcome.ratios_only:
        prepared = replace(prepared, sampling=None)
    roles, groups = prepared.roles, differences.groups_of(prepared)
    every = {"all": np.ones(len(prepared.frame), bool)} | groups
    columns = _columns(prepared)
    unit = "rows" if roles.counts is None else "people"
    found = [_total(unit, "", np.ones(len(prepared.frame)), every)]
    summarised = {name for role, name in roles if role in ("outcome", *LISTS)}
    summarised = (summarised | {roles.treatment}) if prepared.treatment.joined else summarised
    for name in columns.index:
        if name in summarised and name not in roles.fixed_effects:
            found += _summaries(prepared, name, every, groups)
        else:
            found.append((name, {"source": name, "summary": ""}))
        if name == roles.outcome:
            found += _follow_up(prepared, every)
    figures = [f"{figure}: {group}" for group in every for figure in FIGURES]
    table = pd.DataFrame(
        [row for _, row in found],
        pd.Index([name for name, _ in found], name="column"),
        ["source", "summary", *figures, "standardised_difference"],
    )
    unprinted, sorting = _unprinted(prepared, table), prepared.sorted and proxy_roles(prepared)
    if sorting:
        columns["reason"] = sorting.table()["reason"].reindex(columns.index, fill_value="")
    by = "thirds of " * prepared.treatment.joined + roles.treatment
    return Description(
        rows=_flow(prepared, unchosen or {}),
        columns=columns,
        groups=tuple(every),
        caption=f"The {len(prepared.frame):,} {unit} of the study, by {by}:",
        notes=(
            differences.difference_note(groups),
            *_weighting(prepared),
            *[SOME] * bool(unprinted),
        ),
        _unprinted=unprinted,
        _roles=(sorting.beside(),) if sorting else (),
        _table=table,
        cautions=prepared.cautions,
        question=Question(),
    )


def _unprinted(prepared: Prepared, table: pd.DataFrame) -> frozenset[str]:
    sizes = table["standardised_difference"].abs().groupby(table["source"].to_numpy()).max()
    lists = [[each.name for each in side.encoders] for side in prepared.sides if side.is_long]
    if prepared.sorted and len(names := set(prepared.sorted.names)) > limits.LONG_LIST:
        lists = [
            [e.name for e in own if e.name in names] for own in (prepared.z, prepared.w, prepared.x)
        ]
    ranked = (sizes[names].sort_values(ascending=False, kind="stable") for names in lists)
    return frozenset(name for each in ranked for name in each.index[MOST_PRINTED:])


def _flow(prepared: Prepared, unchosen: Mapping[str, int]) -> pd.Series:
    used, dropped = len(prepared.frame), prepared.dropped
    counts = {"read": prepared.given_rows + sum(unchosen.values())}
    counts |= {f"left out: {why}": count for why, count in unchosen.items()}
    if prepared.roles.counts is not None:
        counts[f'people, by "{prepared.roles.counts}"'] = used + sum(dropped.values())
    counts |= {f"left out: {why}": count for why, count in dropped.items()}
    return pd.Series(counts | {"used": used}, name="count").rename_axis("rows")


def _weighting(prepared: Prepared) -> list[str]:
    by = [prepared.roles.weights, "the outcome's prevalence" * bool(prepared.sampling)]
    said = " and ".join(filter(None, by))
    text = f"Means, sd, shares and differences are weighted by {said}. Counts and totals are not."
    return [text] * prepared.rows.weighted


def _columns(prepared: Prepared) -> pd.DataFrame:
    roles: dict[str, list[str]] = {}
    for role, name in sorted(prepared.roles, key=lambda pair: pair[0] in GROUPINGS):
        roles.setdefault(name, []).append(role.replace("_", " "))
    rows = [
        (" and ".join(own), *_reading(prepared, name), prepared.missing.get(name, 0))
        for name, own in roles.items()
    ]
    index = pd.Index(list(roles), name="column")
    return pd.DataFrame(rows, index, ["role", "read_as", "values", "missing"])


def _reading(prepared: Prepared, name: str) -> tuple[str, str]:
    """What the column was taken for and why, and its range or levels."""
    column, wording, roles = dense(prepared.frame[name]), prepared.wordings[name], prepared.roles
    decided = any(" is yes" in each for each in wording.decisions)
    arms = name == roles.treatment and not prepared.treatment.joined
    if name == roles.event or (differences.is_flag(column) and name != roles.counts):
        what = "yes and no" + ("" if decided else f"; {wording.say(1.0)} is yes")
        values = f"yes in {(column == 1).sum():,}"
    elif is_categorical(column) or arms:
        levels = column.dropna().drop_duplicates().sort_values()
        said = [wording.label(each) or label_of(each) for each in levels[:MOST_LISTED]]
        more = f" and {len(levels) - MOST_LISTED:,} more" * (len(levels) > MOST_LISTED)
        blank = f"; {column.isna().sum():,} blanks are a level of their own" * column.hasnans
        what, values = (
            f"{len(levels):,} level{'s' * (len(levels) > 1)}{blank}",
            ", ".join(said) + more,
        )
    elif is_date(column):
        what, values = "a date", f"{column.min().date()} to {column.max().date()}"
    else:
        what = "an amount" + f" of {wording.unit}" * bool(wording.unit)
        values = differences.span(column.min(), column.max(), column.max() - column.min())
    followed = [each.followed for each in prepared.z + prepared.w if each.name == name]
    return "; ".join(filter(None, (what, *wording.decisions, *followed))), values


def _summaries(
    prepared: Prepared, name: str, every: dict[str, BoolArray], groups: dict[str, BoolArray]
) -> Iterator[Row]:
    column, weight = prepared.frame[name], prepared.rows.weight
    terms = differences.terms_of(prepared, name)
    if is_categorical(column) and (count := column.nunique(dropna=False)) > MOST_TABLED:
        if name in prepared.absorbed:
            yield name, {"source": name, "summary": ""}
            return
        common = sorted(terms, key=lambda term: -term[1].sum())[: MOST_TABLED - 1]
        rest = ~np.any([values for _, values in common], axis=0)
        terms = iter([*common, (f"{name} = any of {count - len(common)} others", rest)])
    for label, values in terms:
        level = values.dtype == bool
        amount = "mean (sd in days)" if is_date(column) else "mean (sd)"
        row: dict[str, Any] = {"source": name, "summary": "n (%)" if level else amount}
        for group, rows in every.items():
            mean, variance = differences.moments(values[rows], weight[rows])
            own = (
                {"count": values[rows].sum(), "share": mean}
                if level
                else {"mean": mean, "sd": variance**0.5}
            )
            row |= {f"{figure}: {group}": value for figure, value in own.items()}
        if name != prepared.roles.treatment:
            row["standardised_difference"] = differences.standardised_difference(
                values, groups, weight
            )
        yield label, row


def _follow_up(prepared: Prepared, every: dict[str, BoolArray]) -> Iterator[Row]:
    """Events and person-time, over all the follow-up."""
    frame, roles = prepared.frame, prepared.roles
    if roles.event is not None:
        fates = {"events": HAPPENED, "competing events": COMPETED, "censored": CENSORED}
        for label, fate in fates.items():
            if (own := frame[roles.event].to_numpy() == fate).any():
                yield _total(label, roles.event, own, every)
        yield _total("person-time", roles.outcome, frame[roles.outcome].to_numpy(), every)
    elif roles.exposure is not None:
        for label, name in (("events", roles.outcome), ("person-time", roles.exposure)):
            yield _total(label, name, frame[name].to_numpy(), every)


def _total(label: str, source: str, values: np.ndarray, every: dict[str, BoolArray]) -> Row:
    totals = {f"count: {group}": float(values[rows].sum()) for group, rows in every.items()}
    return label, {"source": source, "summary": "total", **totals}
