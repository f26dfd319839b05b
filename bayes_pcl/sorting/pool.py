"""A study whose candidates have their roles, and the doubt about those."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_pcl.base import limits
from bayes_pcl.base.threads import own_threads
from bayes_pcl.errors import InputError
from bayes_pcl.indices.folds import spread_rows, without_covariates
from bayes_pcl.indices.learning import MOST_INDICES, MOST_ROWS
from bayes_pcl.preparing.encoding import Encoder
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.proxy_columns import ProxyColumns
from bayes_pcl.preparing.sides import Side
from bayes_pcl.preparing.sorted import Reason, Sorted
from bayes_pcl.sorting.evidence import Evidence
from bayes_pcl.sorting.factors import Factors
from bayes_pcl.sorting.links import Account, accounts
from bayes_pcl.sorting.risk import Risk
from bayes_pcl.sorting.roles import COVARIATE, Findings, W, Z, assign

# Candidates that share nothing become covariates while there are so many rows for each, up to so
# many. More would slow every step.
ROWS_EACH, MOST_ALONE = 20, 200
AS_GOOD = 0.1  # An account with this share of the best one's weight is a rival.


def with_roles(prepared: Prepared) -> Prepared:
    """Until now, the candidates stood among the outcome proxies."""
    if not (pool := set(prepared.roles.proxies)):
        return prepared
    every = sorted(prepared.z + prepared.w, key=lambda each: each.name)
    if len(every) < 2:
        raise InputError("proxies needs at least two columns that vary, but there is one.")
    named = dict.fromkeys(prepared.roles.treatment_proxies, Z) | dict.fromkeys(
        prepared.roles.outcome_proxies, W
    )
    with own_threads():
        roles, record = _sort(
            prepared, every, np.array([named.get(e.name, COVARIATE) for e in every])
        )
        z, w, x = (
            tuple(e for e, own in zip(every, roles, strict=True) if own == role and e.name in pool)
            for role in (Z, W, COVARIATE)
        )
        given = tuple(each for each in prepared.w if each.name not in pool)
        return replace(prepared.recast(prepared.z + z, given + w, x), sorted=record)


def _sort(prepared: Prepared, every: list[Encoder], given: np.ndarray) -> tuple[np.ndarray, Sorted]:
    evidence = evidence_of(prepared, every)
    found, weights = _accounts(evidence, len(every))
    risk, findings = Risk(best := found[0]), Findings.of(best)
    room = min(evidence.rows // ROWS_EACH, MOST_ALONE, limits.MOST_COVARIATE_COLUMNS // 2)
    followed = np.array([bool(each.followed) for each in every])
    roles, reasons = assign(
        risk, findings, given, followed, max(room - prepared.rows.x.shape[1], 0)
    )
    variance, bias = risk.of(risk.sums(sides := roles[evidence.owner]))
    gaps = np.array([risk.gap(each) for each in found]) / np.sqrt(variance)
    doubt = np.sqrt((bias + risk.unseen(sides) ** 2) / variance + weights @ gaps**2)
    if len(every) == 2:
        roles, reasons = (
            _on_trust(evidence, given),
            np.where(given < 0, Reason.UNTESTED, Reason.GIVEN),
        )
        doubt, gaps, findings = 0, 0 * gaps, replace(findings, acts=np.zeros((2, 2), bool))
        findings.scores[:, 1:] = np.nan
    return roles, Sorted(
        names=tuple(each.name for each in every),
        reasons=reasons,
        scores=findings.scores,
        partners=np.where(findings.shared.any(axis=1), findings.shared.argmax(axis=1), -1),
        factors=best.factors.count,
        sharing=int(findings.sharing.sum()),
        agreeing=int((~findings.acts[findings.sharing]).sum(axis=0).min()),
        doubt=float(doubt),
        rival=float(gaps[weights > AS_GOOD * weights[0]].max()),
        rows=evidence.rows,
    )


def evidence_of(prepared: Prepared, every: list[Encoder]) -> Evidence:
    rows = prepared.with_proxies((), ()).rows
    rows = rows.take(some := spread_rows(rows, MOST_ROWS))
    columns = ProxyColumns.of(tuple(every), prepared.frame).take(some).as_scores()
    leading = columns.times(columns.components(2))
    leftover = without_covariates(replace(rows, z=leading[:, :1], w=leading[:, -1:]))
    return Evidence.of(columns, Side(tuple(every)).owner, leftover)


def _accounts(evidence: Evidence, proxies: int) -> tuple[list[Account], np.ndarray]:
    """From the best, with their weights. Factors are added while they pay their price.

    Each side needs a proxy for each factor, and one more must be there to test them.
    """
    factors = Factors.none(evidence).with_another()
    found = [(each, each.cost) for each in accounts(factors)]
    least, paid = found[0][1], 0.0
    while factors.count < min(MOST_INDICES, (proxies - 1) // 2):
        more = factors.with_another()
        paid += factors.cost(more) - factors.cost(factors)
        found += (own := [(each, each.cost + paid) for each in accounts(more)])
        if own[0][1] >= least:
            break
        factors, least = more, own[0][1]
    ranked, costs = zip(*sorted(found, key=lambda each: each[1]), strict=True)
    return list(ranked), special.softmax(-np.array(costs) / 2)


def _on_trust(evidence: Evidence, given: np.ndarray) -> np.ndarray:
    """Of two, the one that leans more to the treatment than to the outcome is Z."""
    if (given != COVARIATE).any():
        return np.where(given == COVARIATE, 1 - given.max(), given)
    a = np.linalg.norm(evidence.targets[:, :-1], axis=1)
    y = np.abs(evidence.targets @ np.append(-evidence.outcome, 1))
    leaning = np.bincount(evidence.owner, a) / (np.bincount(evidence.owner, a + y) + 1e-12)
    return np.array([Z, W] if leaning[0] >= leaning[1] else [W, Z])
