"""Each proxy's role, with the evidence and the reason in words."""

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed
from bayes_pcl.notes import Notes
from bayes_pcl.preparing.prepared import Prepared
from bayes_pcl.preparing.roles import KINDS
from bayes_pcl.preparing.sorted import Reason
from bayes_pcl.results.proxy_roles import ROLES, SCORES, ProxyRoles
from bayes_pcl.results.question import Question

REASONS = {
    Reason.GIVEN: "you gave it this role",
    Reason.TREATMENT: "it acts on the treatment",
    Reason.OUTCOME: "it acts on the outcome",
    Reason.BOTH: "it acts on both the treatment and the outcome",
    Reason.ALONE: "it shares nothing with the others",
    Reason.FAMILY: "it shares noise with {}, so they keep to one side",
    Reason.NEEDED: "it shows no link, so it went where it was needed",
    Reason.TORN: "it shares noise with {}, and they could not keep to one side",
    Reason.HUB: "it shares noise with too many to keep to one side",
    Reason.FORCED: "no candidate suits this side, and it is the least unfit",
    Reason.UNTESTED: "two cannot be tested, so this rests on your word",
}


def proxy_roles(prepared: Prepared, cautions: Notes | None = None) -> ProxyRoles:
    """`cautions` are those of a fit, if there is one."""
    roles = {key: list(getattr(prepared.roles, key)) for key in (*KINDS, "covariates")}
    role_of = {name: role for role, own in zip(ROLES, roles.values(), strict=True) for name in own}
    if (found := prepared.sorted) is None:
        names, caption = [*roles[KINDS[0]], *roles[KINDS[1]]], "You gave every proxy its role."
        table = pd.DataFrame(np.nan, names, list(SCORES)).assign(reason=REASONS[Reason.GIVEN])
    else:
        names = list(found.names)
        each = zip(found.reasons, found.partners, strict=True)
        reasons = [REASONS[reason].format(names[partner]) for reason, partner in each]
        table = pd.DataFrame(found.scores, names, list(SCORES)).assign(reason=reasons)
        own = [role_of[name] for name in np.array(names, object)[found.reasons != Reason.GIVEN]]
        became = listed(_counted(own.count(role), role) for role in ROLES if role in own)
        caption = f"The candidates became {became}. {found.sentence()}"
    table.insert(0, "role", [role_of[name] for name in names])
    links = table[list(SCORES[1:])].max(axis=1).round(6)
    order = np.lexsort((-links.fillna(0), table["role"].map(ROLES.index)))
    return ProxyRoles(
        roles=roles,
        caption=caption,
        _table=table.iloc[order].rename_axis("column"),
        cautions=(*prepared.cautions, *(found.cautions if found else ()))
        if cautions is None
        else cautions,
        question=Question(),
    )


def _counted(count: int, role: str) -> str:
    return f"{count:,} {role if count == 1 else role.replace('proxy', 'proxie') + 's'}"
