"""The command line's arguments. It imports nothing heavy, so that --help is instant."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from bayes_pcl import __version__
from bayes_pcl.errors import InputError

USUAL_STUDIES = ("bandwidth", "prior", "proxy_violation", "proxy_choice")
STUDIES = (*USUAL_STUDIES, "uncertain_proxies", "estimators")


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}")
        return int(text)

    return parse


def _add_sampling(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="results", metavar="DIR", help="default: results")
    parser.add_argument("--method", choices=("nuts", "laplace"), help="default: nuts")
    parser.add_argument("--seed", type=_at_least(0), metavar="N", help="default: 0")
    for name, least, default in (("draws", 10, 250), ("tune", 1, 200), ("chains", 1, 4)):
        parser.add_argument(
            f"--{name}", type=_at_least(least), metavar="N", help=f"default: {default}"
        )


def _add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--workers", type=_at_least(1), metavar="N", help="default: every core")


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="+", metavar="STUDY.toml|TABLE")
    _add_sampling(parser)
    parser.add_argument(
        "--population", nargs="+", metavar="COLUMN=VALUE", help="such as treat=1, or age=65.."
    )
    _add_table(parser)
    model = parser.add_argument_group("outcome and policy")
    model.add_argument("--link", choices=("auto", "identity", "log", "logit"))
    for name in ("exposure", "event"):
        model.add_argument(f"--{name}", metavar="COLUMN")
    model.add_argument("--horizon", type=float, metavar="TIME", help="with --event")
    model.add_argument("--measure", choices=("risk", "time"), help="with --event")
    model.add_argument("--policy", choices=("mixture", "kde", "flow"))
    _add_cluster(parser.add_argument_group("several study files"))  # type: ignore[arg-type]


def _add_test(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="STUDY.toml|TABLE")
    parser.add_argument("--out", default="results", metavar="DIR", help="default: results")
    parser.add_argument("--seed", type=_at_least(0), metavar="N", help="default: 0")
    _add_table(parser)


def _add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", metavar="FILE", help="the table, in place of the study's path")
    roles = parser.add_argument_group("roles (for a table, or to override a study file)")
    for name in ("treatment", "outcome", "cluster", "time", "weights"):
        roles.add_argument(f"--{name}", metavar="COLUMN")
    for name in (
        "treatment-proxies",
        "outcome-proxies",
        "covariates",
        "fixed-effects",
        "categorical",
    ):
        roles.add_argument(f"--{name}", nargs="+", metavar="A,B")
    roles.add_argument("--missing", choices=("drop", "error"))
    roles.add_argument("--treatment-type", choices=("auto", "continuous", "levels"))
    reading = parser.add_argument_group("reading (only where the file is ambiguous)")
    reading.add_argument("--encoding", help="such as cp1251")
    reading.add_argument("--separator", help='one character, or "tab"')
    reading.add_argument("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","')
    reading.add_argument("--header", type=_at_least(1), metavar="LINE")
    reading.add_argument("--sheet", metavar="NAME")
    reading.add_argument("--dayfirst", action=argparse.BooleanOptionalAction)
    reading.add_argument(
        "--missing-values", nargs="+", metavar="CELL", help="such as -999, or height=99"
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayes-pcl",
        description="Dose-response curves with credible bands, from two proxies of a confounder.",
    )
    parser.add_argument("--version", action="version", version=f"bayes-pcl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_sampling(commands.add_parser("demo", help="fit a simulated study with a known curve"))
    _add_test(commands.add_parser("test", help="look for bias with either kind of proxy"))
    _add_fit(commands.add_parser("fit", help="fit a study file or a table"))

    study = commands.add_parser("sensitivity", help="run the sensitivity studies on a saved fit")
    study.add_argument("fit", metavar="FIT.nc")
    study.add_argument("--out", metavar="DIR", help="default: sensitivity, beside the fit")
    study.add_argument("--studies", nargs="+", choices=STUDIES, default=USUAL_STUDIES)
    study.add_argument("--contrast", nargs=2, metavar=("DOSE", "REFERENCE"))
    study.add_argument("--sd", type=float, help="for uncertain_proxies. Default: 0.1")
    _add_cluster(study)

    bench = commands.add_parser("benchmark", help="score methods on designs with a known curve")
    bench.add_argument(
        "--designs",
        nargs="+",
        default=["published"],
        help='names, "random", folders of samples, or the sets "published", "studies" and "faulty"',
    )
    bench.add_argument(
        "--methods", nargs="+", default=["laplace", "rkhs-pkdr", "2sls", "regression"]
    )
    bench.add_argument("--seeds", type=_at_least(1), default=20, metavar="N", help="default: 20")
    bench.add_argument("--sizes", nargs="+", type=_at_least(50), metavar="ROWS")
    bench.add_argument("--first-seed", type=_at_least(0), default=0, metavar="N", help="default: 0")
    bench.add_argument("--extra", choices=("bandwidth", "questions"), help="score these too")
    bench.add_argument("--out", default="benchmark-results", metavar="DIR")
    _add_cluster(bench)
    return parser


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    # Failed checks are printed with the result.
    if not str(message).startswith("FAILED CHECK"):
        print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if some of many tasks failed, 2 for bad input, 130 on Ctrl-C."""
    arguments = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            from bayes_pcl.commands import COMMANDS

            warnings.showwarning = _show_warning
            return COMMANDS[arguments.command](arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nInterrupted: this run did not finish.", file=sys.stderr)
        return 130
