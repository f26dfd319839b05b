"""`bayes-pcl test`."""

from argparse import Namespace

from bayes_pcl.base.arguments import quoted
from bayes_pcl.base.writing import prepare_folder, write_atomically, write_csv
from bayes_pcl.commands.studies import load_table, open_study, with_flags
from bayes_pcl.controls import negative_control_test
from bayes_pcl.errors import warn

# A study's settings that only a fit has a use for.
FOR_A_FIT = ("policy", "link")


def test(arguments: Namespace) -> int:
    from bayes_pcl.results.plots import new_axes, png_bytes

    study = with_flags(open_study(arguments.source), arguments, ("treatment", "outcome"))
    table, keywords, _ = load_table(study)
    if unused := [key for key in FOR_A_FIT if keywords.pop(key, None)] + list(study.question):
        warn(f"A test uses every row and fits no bridge, so {quoted(unused)} does not apply.")
    folder = prepare_folder(arguments.out)
    result = negative_control_test(table, **keywords, random_seed=study.fit.get("seed", 0))
    write_csv(result.table(), folder / "controls.csv")
    write_csv(result.pairs, folder / "pairs.csv")
    write_atomically(folder / "controls.png", png_bytes(result.plot(new_axes(detached=True))))
    print(f"{result}\nWrote controls.csv, pairs.csv and controls.png in {folder}")
    return 0
