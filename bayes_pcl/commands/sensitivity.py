"""`bayes-pcl sensitivity`."""

from argparse import Namespace
from pathlib import Path

from bayes_pcl import sensitivity as studies
from bayes_pcl.base.parallel import open_executor
from bayes_pcl.base.progress import Progress
from bayes_pcl.base.writing import prepare_folder, write_atomically, write_csv
from bayes_pcl.errors import warn
from bayes_pcl.fit import load


def sensitivity(arguments: Namespace) -> int:
    from bayes_pcl.results.plots import new_axes, png_bytes

    fit = load(arguments.fit)
    contrast = arguments.contrast and tuple(fit.fitted.prepared.treatment.check(arguments.contrast))
    if contrast and not {"proxy_violation", "uncertain_proxies"} & set(arguments.studies):
        warn("--contrast is for proxy_violation or uncertain_proxies. Neither is among --studies.")
    doubt = {} if arguments.sd is None else {"sd": arguments.sd}
    if doubt and "uncertain_proxies" not in arguments.studies:
        warn("--sd is for the uncertain_proxies study, which is not among --studies.")
    folder = prepare_folder(arguments.out or Path(arguments.fit).parent / "sensitivity")
    results = []
    with open_executor(arguments.scheduler, arguments.workers) as pool:
        refits = {"executor": pool, "progressbar": False}
        options = {"bandwidth": {}, "proxy_violation": {"contrast": contrast}}
        options["uncertain_proxies"] = {"contrast": contrast, **doubt}
        for name in arguments.studies:
            with Progress(True) as progress:
                progress.stage(f"Running the {name} study")
                result = getattr(studies, name)(fit, **options.get(name, refits))
            write_csv(result.table(), folder / f"{name}.csv")
            write_csv(result.curves, folder / f"{name}_curves.csv")
            write_atomically(
                folder / f"{name}.png", png_bytes(result.plot(new_axes(detached=True)))
            )
            print(f"{name}: {result}")
            results.append(result)
    fit.report(folder / "report.html", sensitivity=results)
    print(f"Wrote each study's tables and plot, and report.html, in {folder}")
    return 0
