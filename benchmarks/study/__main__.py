"""The study's command line."""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.stored import TABLES
from benchmarks.study import runner, tables
from benchmarks.study.check import check
from benchmarks.study.designs import DESIGNS, GROUPS
from benchmarks.study.figures import coverage_figure
from benchmarks.study.methods import METHODS, RIVALS
from benchmarks.study.performance import summarise
from benchmarks.study.report import write_report


def main(argv: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.command == "plot":
        coverage_figure(pd.read_csv(args.cells)).savefig(args.image, dpi=110)
        return
    if args.first_seed < 0 or args.replicates < 1:
        parser.error("--first-seed must be at least 0, and --replicates at least 1")
    seeds = range(args.first_seed, args.first_seed + args.replicates)

    if args.command == "run":
        named = (design for name in args.designs for design in GROUPS.get(name, [name]))
        if failures := runner.run(
            list(dict.fromkeys(named)), args.methods, seeds, args.results, args.n_jobs
        ):
            parser.exit(1, f"{failures} fits failed. The same command tries them again.\n")
    elif args.command == "check":
        print(tables.own_model(summarise(check(args.methods, seeds, args.rows, args.n_jobs))))
    else:
        try:
            results = runner.load(args.results, seeds)
        except FileNotFoundError as error:
            parser.exit(1, f"{error}\n")
        print(write_report(results, args.output or args.results))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.study")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, first_seed: int, n: int) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose)
        sub.add_argument("--first-seed", type=int, default=first_seed, help="default: %(default)s")
        sub.add_argument("--replicates", type=int, default=n, help="default: %(default)s")
        return sub

    first = runner.FIRST_STUDY_SEED
    run = command("run", "run the replicates that have no result yet", first, 100)
    run.add_argument(
        "--designs",
        nargs="+",
        choices=[*GROUPS, *DESIGNS],
        default=list(DESIGNS),
        help="designs, or groups of them",
    )
    run.add_argument("--methods", nargs="+", choices=list(METHODS), default=["default", "paper"])

    # With this many replicates, --first-seed 0 reports on the exploring seeds and no others.
    report = command(
        "report", "write tables of the stored results", first, runner.FIRST_REPORTING_SEED
    )
    report.add_argument("--output", type=Path, help="default: the results folder")

    plot = commands.add_parser("plot", help="draw the coverage of each cell of a report")
    plot.add_argument("image", type=Path)
    plot.add_argument("--cells", type=Path, default=TABLES / "study" / "cells.csv")

    own = command("check", "measure each rival on data from its own model", 0, 200)
    own.add_argument("--methods", nargs="+", choices=RIVALS, default=RIVALS)
    own.add_argument("--rows", type=int, default=2000, help="default: %(default)s")

    for sub in (run, report):
        sub.add_argument("--results", type=Path, default=runner.RESULTS, help="the results folder")
    for sub in (run, own):
        sub.add_argument("--n-jobs", type=int, default=1, help="default: %(default)s")
    return parser


if __name__ == "__main__":
    main()
