"""The command line's arguments. It imports nothing heavy, so that --help is instant."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from bayes_pcl import __version__
from bayes_pcl.errors import InputError
from bayes_pcl.options import OPTIONS, SECTIONS
from bayes_pcl.options.forms import at_least

USUAL_STUDIES = ("bandwidth", "prior", "proxy_violation", "proxy_choice")
STUDIES = (
    *USUAL_STUDIES,
    "uncertain_proxies",
    "estimators",
    "invalid_proxies",
    "partial_proxies",
    "shape_test",
    "compare",
)


TITLES = {
    "roles": "roles (for a table, or to override a study file)",
    "data": "reading (only where the file is ambiguous)",
    "model": "the model",
    "priors": "priors, in standard deviations of the outcome",
    "fit": "sampling",
    "question": "the question",
    "report": "the report",
}


def _add_options(parser: argparse.ArgumentParser, *sections: str, before_fit: bool = False) -> None:
    for section in sections:
        group = parser.add_argument_group(TITLES[section])
        for option in SECTIONS[section]:
            if before_fit and not option.before_fit:
                continue
            flag = ("prior-" if section == "priors" else "") + option.name.replace("_", "-")
            default = "" if option.default in (None, ()) else f" Default: {option.default}"
            said = (option.help + default).replace("%", "%%")
            group.add_argument(f"--{flag}", dest=option.name, help=said, **option.form.flag)


def _add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="results", metavar="DIR", help="default: results")


def _add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--workers", type=at_least(1), metavar="N", help="default: every core")


def _add_demo(parser: argparse.ArgumentParser) -> None:
    _add_out(parser)
    _add_options(parser, "fit")


def _add_source(parser: argparse.ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument("source", nargs=nargs, metavar="STUDY.toml|TABLE")
    parser.add_argument("--data", metavar="FILE", help="the table, in place of the study's path")
    _add_out(parser)


def _add_fit(parser: argparse.ArgumentParser) -> None:
    _add_source(parser, "+")
    _add_options(parser, "roles", "model", "question", "report", "fit", "priors", "data")
    _add_cluster(parser.add_argument_group("several study files"))  # type: ignore[arg-type]


def _add_test(parser: argparse.ArgumentParser) -> None:
    _add_source(parser)
    parser.add_argument("--seed", **OPTIONS["seed"].form.flag, help="default: 0")
    _add_options(parser, "roles", "model", before_fit=True)
    _add_options(parser, "data")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayes-pcl",
        description="Dose-response curves with credible bands, from two proxies of a confounder.",
    )
    parser.add_argument("--version", action="version", version=f"bayes-pcl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_demo(commands.add_parser("demo", help="fit a simulated study with a known curve"))
    _add_fit(commands.add_parser("describe", help="show Table 1, and how each column is read"))
    _add_test(commands.add_parser("test", help="look for bias with either kind of proxy"))
    _add_fit(commands.add_parser("fit", help="fit a study file or a table"))

    study = commands.add_parser(
        "sensitivity",
        help="run the sensitivity studies on a saved fit",
        description="The question is the one that the fit command was given, unless set here.",
    )
    study.add_argument("fit", metavar="FIT.nc")
    study.add_argument("--out", metavar="DIR", help="default: sensitivity, beside the fit")
    study.add_argument("--studies", nargs="+", choices=STUDIES, default=USUAL_STUDIES)
    study.add_argument("--contrast", nargs=2, metavar=("DOSE", "REFERENCE"))
    study.add_argument("--sd", type=float, help="for uncertain_proxies. Default: 0.1")
    study.add_argument("--like", nargs="+", metavar="A,B", help="run partial_proxies with these")
    _add_options(study, "question", "report")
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
    bench.add_argument("--seeds", type=at_least(1), default=20, metavar="N", help="default: 20")
    bench.add_argument("--sizes", nargs="+", type=at_least(50), metavar="ROWS")
    bench.add_argument("--first-seed", type=at_least(0), default=0, metavar="N", help="default: 0")
    bench.add_argument("--extra", choices=("bandwidth", "questions"), help="score these too")
    bench.add_argument("--out", default="benchmark-results", metavar="DIR")
    _add_cluster(bench)
    return parser


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    # Failed checks are printed with the result.
    if not any(getattr(text, "check", "") for text in message.args):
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
