"""With every other option, a rare event gives the ratios of a very small prevalence."""

from functools import cache

import numpy as np
import pytest
from option_cases import CASES
from option_readers.common import SERIAL, fit_of, saved_and_loaded, section

import bayes_pcl as pcl
from bayes_pcl import sensitivity
from bayes_pcl.report import page

FIGURES, BOTH = ["mean", "lower", "upper"], ("rare", 0.0005)
SAMPLED = [case for case in CASES if "prevalence" in case]


def studied(study, **options):
    return lambda fit, effect, _: study(fit, question=effect, **options).table()


def curves(study, **options):
    return lambda fit, effect, _: study(fit, question=effect, **options).curves


# What gives a table, and the traits that it refuses of any fit.
READERS = {
    "contrast": (lambda fit, effect, asked: effect.summary(), ()),
    "curve": (lambda fit, _, asked: fit.dose_response(reference=0, **asked).summary(), ()),
    "effect_by": (
        lambda fit, effect, asked: fit.effect_by("x", *effect_doses(effect), **asked).summary(),
        ("new rows",),
    ),
    "compare": (lambda fit, effect, _: pcl.compare(fit, effect).table()[:2:-1], ("new rows",)),
    "bandwidth": (curves(sensitivity.bandwidth, constants=[2]), ()),
    "estimators": (curves(sensitivity.estimators, methods="2sls", **SERIAL), ("new rows",)),
    "violation": (studied(sensitivity.proxy_violation, amounts=[0.1]), ("new rows", "pkipw")),
    "doubt": (studied(sensitivity.uncertain_proxies), ("new rows", "pkipw")),
    "reach": (studied(sensitivity.partial_proxies), ("new rows", "pkipw")),
}


def effect_doses(effect):
    return effect.question.doses[0], effect.question.reference


@cache
def asked_of(case, prevalence):
    given = {k: v for k, v in case.given.items() if k not in ("nuts_sampler", "tune")}
    given |= {"prevalence": prevalence, "method": "laplace"}
    fit, asked = fit_of(case.data, given), {"scale": "ratio"} | section(given, "question")
    return fit, fit.contrast(*case.doses, **asked), asked


@pytest.mark.parametrize(
    ("case", "name"),
    [(c, name) for c in SAMPLED for name, own in READERS.items() if not c.traits & set(own[1])],
    ids=str,
)
def test_a_reader_gives_the_same_ratios(case, name):
    """The two fits' chains part ways, so they agree as two sets of 40 draws do."""
    ours, theirs = (
        np.log(READERS[name][0](*asked_of(case, each)).reindex(columns=FIGURES).abs())
        for each in BOTH
    )
    slack = 0.05 + 0.2 * (theirs["upper"] - theirs["lower"]).fillna(0)
    assert np.isfinite(ours["mean"].iloc[0] + theirs["mean"].iloc[0])
    assert not ((ours["mean"] - theirs["mean"]).abs() > slack).any()


@pytest.mark.parametrize("case", SAMPLED, ids=str)
def test_it_is_kept_and_reported(case):
    fit, effect, asked = asked_of(case, "rare")
    assert str(saved_and_loaded(fit).contrast(*case.doses, **asked)) == str(effect)
    if "new rows" not in case:
        said = page.findings(fit.fitted, effect.question)
        assert said["effect"].sentence == effect.sentence
        assert "taken to be rare" in said["methods"]
