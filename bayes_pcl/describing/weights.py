"""The weights of a fit's indices, in the columns' own names."""

import numpy as np
import pandas as pd

from bayes_pcl.indices.contributions import contributions
from bayes_pcl.preparing.sides import Side
from bayes_pcl.questions.whole_fit import Fitted
from bayes_pcl.results.proxy_weights import ProxyWeights
from bayes_pcl.results.question import Question

KINDS = ("treatment", "outcome")
MOST = 0.8


def proxy_weights(fitted: Fitted) -> ProxyWeights:
    prepared = fitted.prepared
    tables = [_table(side, prepared.frame) for side in prepared.sides]
    said = map(_sentence, KINDS, prepared.sides, tables)
    both = (own.assign(role=f"{kind} proxy") for kind, own in zip(KINDS, tables, strict=True))
    return ProxyWeights(
        caption=" ".join(said),
        _table=pd.concat(both)[["role", "index", "weight", "share"]],
        cautions=fitted.cautions,
        question=Question(),
    )


def _table(side: Side, frame: pd.DataFrame) -> pd.DataFrame:
    weights, shares = contributions(side, frame)
    index = shares.argmax(axis=1)
    own = {"index": index + 1, "weight": weights[np.arange(len(index)), index]}
    table = pd.DataFrame(own | {"share": shares.mean(axis=1)}, pd.Index(side.labels, name="column"))
    return table.sort_values("share", ascending=False, kind="stable")


def _sentence(kind: str, side: Side, table: pd.DataFrame) -> str:
    count = len(side.encoders)
    if side.indices is None:
        if count == 1:
            return f"The {kind} proxy was taken as it is."
        return f"The {count} {kind} proxies were taken as they are."
    enough = int((table["share"].cumsum() < MOST).sum()) + 1
    return (
        f"The {count:,} {kind} proxies made {side.indices.counted}, to which "
        f"{enough:,} of their columns give{'s' * (enough == 1)} {MOST:.0%}."
    )
