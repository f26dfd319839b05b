"""The report's methods paragraph, and what it folds away."""

import re

import numpy as np
import tables
from conftest import fit_of

import bayes_pcl as pcl
from bayes_pcl.report.methods import methods_paragraph

OPTIONAL = (
    *("fixed effects of firm and year", "sampling weight wt", "bootstrap of the clusters"),
    *("leaving out 3", "among those whose a is at least 0", "except that linear = 2"),
    *("logit link", "Censored", "risk of event by time 0.5", "multinomial", "Ying A", "Cui Y, Pu"),
    "Epanechnikov",
)


def said(fit, population=None):
    text, references = methods_paragraph(
        fit.fitted, fit.fitted.ask(pcl.Question(population=population))
    )
    assert len(references) == len(set(re.findall(r"[\w-]+ et al\., \d{4}", text)))
    return [phrase for phrase in OPTIONAL if phrase in " ".join([text, *references])]


def test_the_methods_paragraph_names_the_options_that_were_used_and_no_others(linear_fit):
    data = tables.panel(np.random.default_rng(0), 40, 10).assign(wt=np.arange(400) % 3 + 1)
    data.loc[:2, "w"] = np.nan
    options = {"fixed_effects": ["firm", "year"], "cluster": "firm", "weights": "wt"}
    panel = tables.fit(data, 20, **options, priors=pcl.Priors(linear=2))
    assert said(linear_fit) == ["Epanechnikov"]
    assert said(panel, {"a": {"min": 0}}) == [*OPTIONAL[:6], "Epanechnikov"]
    assert said(fit_of(pcl.simulate("survival", 400), draws=20)) == list(OPTIONAL[6:-1])


def test_a_failed_study_says_so_first_and_in_its_methods_and_the_amplitudes_fold(tmp_path):
    fit = fit_of(pcl.simulate("noise-z", 300, 0), draws=100)
    page = re.sub(r'src="[^"]*"', "", fit.report(tmp_path / "r.html").read_text("utf-8"))
    assert page.index("FAILED CHECK") < page.index("<img") < page.index("proxy strength failed")
    assert page.index("<details>") < page.index("outcome_amplitude[") < page.index("</details>")
