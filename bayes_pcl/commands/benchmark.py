"""`bayes-pcl benchmark`."""

import sys
from argparse import Namespace
from pathlib import Path

from bayes_pcl.base.parallel import open_executor
from bayes_pcl.base.writing import write_atomically, write_csv
from bayes_pcl.benchmark import run, tables
from bayes_pcl.simulations import FAULTY, PUBLISHED, STUDIES

SETS = {"published": PUBLISHED, "studies": STUDIES, "faulty": FAULTY}


def _split(values: list[str]) -> list[str]:
    parts = [[value] if Path(value).is_dir() else value.split(",") for value in values]
    return [name for part in parts for name in part if name]


def benchmark(arguments: Namespace) -> int:
    designs = [design for name in _split(arguments.designs) for design in SETS.get(name, [name])]
    folder = Path(arguments.out).expanduser()
    with open_executor(arguments.scheduler, arguments.workers) as pool:
        options = {"sizes": arguments.sizes, "extra": arguments.extra, "executor": pool}
        options["first_seed"] = arguments.first_seed
        runs = run(designs, _split(arguments.methods), arguments.seeds, out=folder, **options)
    summary = tables.summarise(runs)
    write_csv(runs.drop(columns="band", errors="ignore"), folder / "runs.csv")
    for name, table in {
        "summary": summary,
        "questions": tables.by_question(runs),
        "traits": tables.by_trait(runs),
        "pairs": tables.by_pair(runs),
        "widths": tables.widths(runs),
        "verdicts": tables.verdicts(runs),
        "checks": tables.check_rates(runs),
        "rates": tables.convergence_rates(summary),
        "agreement": tables.agreement(runs),
    }.items():
        if table.empty:
            (folder / f"{name}.csv").unlink(missing_ok=True)
            continue
        write_csv(table, folder / f"{name}.csv")
        shown = table.drop(
            columns=["coverage_supported", "simultaneous_supported"], errors="ignore"
        )
        print(shown.to_string(index=False, float_format="{:.3g}".format, na_rep=""), end="\n\n")
    if not summary.empty:
        from bayes_pcl.benchmark.figures import error_figure
        from bayes_pcl.results.plots import png_bytes

        write_atomically(folder / "error.png", png_bytes(error_figure(summary)))
    print(f"Wrote the tables and error.png in {folder}")
    failed = runs.dropna(subset="failure") if "failure" in runs else runs.head(0)
    for row in failed.itertuples():
        print(f"error: {row.design}, {row.method}, seed {row.seed}: {row.failure}", file=sys.stderr)
    return 1 if len(failed) else 0
