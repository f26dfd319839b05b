"""`bayes-pcl describe`."""

from argparse import Namespace
from pathlib import Path

from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.writing import prepare_folder
from bayes_pcl.commands.studies import flags_of, load_table, open_studies
from bayes_pcl.describing.table_one import describe as describe_prepared
from bayes_pcl.errors import warn
from bayes_pcl.model import ProximalModel

FOR_A_FIT = ("question", "report", "fit", "priors")


def describe(arguments: Namespace) -> int:
    studies = open_studies(arguments)
    unused = [name for section in FOR_A_FIT for name in flags_of(arguments, section)]
    unused += [name for name in ("scheduler", "workers") if getattr(arguments, name)]
    unused += ["population"] * any("population" in study.question for study in studies.values())
    if unused:
        said = quoted(dict.fromkeys(unused))
        warn(f"A description is of every row and fits nothing, so {said} does not apply.")
    for path, study in studies.items():
        unchosen: dict[str, int] = {}
        table, keywords, _ = load_table(study, unchosen)
        result = describe_prepared(ProximalModel(table, **keywords).prepared, unchosen)
        folder = prepare_folder(Path(arguments.out, path.stem * (len(studies) > 1)))
        result.to_csv(folder / "describe.csv")
        result.to_markdown(folder / "describe.md")
        result.to_latex(folder / "describe.tex")
        print(f"{result}\nWrote describe.csv, describe.md and describe.tex in {folder}")
    return 0
