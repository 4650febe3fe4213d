"""The `sojourn` command. It exits with 0 on success, 2 on bad input, 130 on Ctrl-C, or else 1."""

import argparse
import io
import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from . import __version__
from .common.checks import InputError, SojournWarning, suggestion
from .common.files.cells import readings
from .common.files.writing import output_folder, publish, refuse_to_overwrite, to_csv
from .common.notes import is_warning
from .common.parallel import processes
from .workbook import notebooks, refresh, scenario, sweep
from .workbook.notes import by_kind, once_each
from .workbook.rules import typed
from .workbook.sweeps import grids, run
from .workbook.sweeps.table import column_of

if TYPE_CHECKING:  # The bank is loaded only by the commands on a book.
    from .book import Book

_TABLES = {  # that both price and exposure take
    "history": "past closes, for trades that have started",
    "schedules": "fixing and payment dates, for trades that list them",
    "curve": "zero rates, in place of --rate",
    "dividends": "ex-dates and amounts",
    "volatilities": "quotes by expiry, and perhaps by strike",
}
_CREDIT_TABLES = {  # that stress takes too
    "counterparties": "credit data and margin agreements",
    "pledges": "shares that are held as collateral",
    "correlations": "correlations of pairs of underlyings",
}
_READ = ("rate", "as_of", "encoding", "currency", "scenarios", "estimate_correlations")
_SIMULATION = ("buckets", "paths", "seed", "pfe_level", "default_correlation")
_LINES = 20  # the most failures of a sweep that are printed; results.csv has them all


def _say(*lines: str) -> None:
    more = [f"... and {len(lines) - _LINES:,} more"] if len(lines) > _LINES else []
    for line in (*lines[:_LINES], *more):
        print(line, file=sys.stderr)


def _tell(notes: Iterable[str]) -> None:
    """Show the notes that are no warnings. The library raises those, and `_run` shows them last."""
    for note in notes:
        if not is_warning(note):
            _say(f"note: {note}")


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The numeric options that were given, converted."""
    return {
        name: typed(name, value) for name in names if (value := getattr(args, name)) is not None
    }


def _reproduce(args: argparse.Namespace) -> int:
    paths = notebooks.reproduce(args.out, progress=True)
    for number, digits in ((1, 4), (2, 10), (3, 16)):
        table = pd.read_csv(Path(args.out, f"table{number}.csv"))
        shown = table[[name for name in table if "delta" not in name]].round(digits)
        text = shown.to_string(index=False, na_rep="", float_format="{:.11g}".format)
        print(f"\nTable {number}\n{text}")
    print(f"\nWrote to {args.out}: {', '.join(path.name for path in paths)}")
    return 0


def _init(args: argparse.Namespace) -> int:
    copies = notebooks.init(args.folder)
    print(f"Copied {len(copies)} files. Open them: jupyter lab {shlex.quote(args.folder)}")
    return 0


def _refresh(args: argparse.Namespace) -> int:
    for path in args.notebook:
        refresh(path)
        print(f"Refreshed {path}")
    return 0


def _sweep(args: argparse.Namespace) -> int:
    grid = dict(grids.read(args.grid)) if args.grid else {}
    flags = {name: values for name in scenario.OF_THE_TRADE if (values := getattr(args, name))}
    for name, *values in args.parameter:
        flags.setdefault(name, []).extend(values)
    grid |= flags
    if not grid and not args.points:
        raise InputError(
            "nothing to sweep: give values such as --K 3.75 4.78, or --grid FILE, or --points FILE"
        )
    outputs = [Path(args.out, name) for name in (run.TABLE, *run.PICTURES)]
    refuse_to_overwrite(outputs, [args.grid, args.points, *chain(*args.parameter)])
    table = sweep(
        grids.Crossed(args.points, grid),
        args.out,
        template=args.template,
        in_process=args.in_process,
        methods=args.methods,
        scheduler=args.scheduler,
        progress=True,
        force=args.force,
        resume=args.resume,
        along=args.along,
        **_given(args, "workers", "timeout"),
    )
    failed = table[table["error"] != ""]
    points = failed.reindex(columns=map(column_of, table.attrs["swept"])).to_dict("index")
    _say(*(f"failed at {point}: {failed['error'][row]}" for row, point in points.items()))
    if args.in_process:
        print(f"No notebook ran. The defaults are those of {table.attrs['template']}")
    else:
        print(f"The template is {table.attrs['template']}")
    reused = table.attrs["reused"]
    again = " (--force runs them again)" if reused and not args.resume else ""
    print(f"{len(table) - len(failed):,} of {len(table):,} points done, {reused:,} reused{again}.")
    if noted := (table["notes"] != "").sum():
        print(f"{noted:,} of them drew a warning: see the column `notes`.")
    print(f"The table: {Path(args.out, run.TABLE)}")
    if len(failed):
        _say_how_to_resume(args)
    return int(len(failed) > 0)


def _say_how_to_resume(args: argparse.Namespace) -> None:
    """Say how to finish a sweep of notebooks. Any other command can only start again."""
    if args.run is _sweep and not args.in_process:
        how = "--resume in place of --force" if args.force else "--resume"
        _say(f"To run only the points that have not finished, repeat the command with {how}.")


def _inputs(args: argparse.Namespace) -> dict[str, Any]:
    """Collect the keyword arguments for `book.read` from this command's options."""
    return {
        name: getattr(args, name) for name in (*_READ, *_TABLES, *_CREDIT_TABLES) if name in args
    }


def _read(args: argparse.Namespace) -> "Book":
    from . import book

    trades = book.read(args.book, args.market, **_inputs(args))
    _tell(once_each(trades.notes, trades.markets))
    return trades


def _prepare(args: argparse.Namespace, folder: Path, names: Iterable[str]) -> None:
    """Make sure that some files can be written, and that none of them is an input."""
    inputs = [args.book, args.market, *_inputs(args).values()]
    refuse_to_overwrite([Path(folder, name) for name in names], inputs)
    output_folder(folder)


def _extras(args: argparse.Namespace) -> dict[str, Any]:
    """Whether each of the tables that are written only on request is wanted."""
    from .book.results import EXTRA_TABLES

    return {name: getattr(args, name) for name in EXTRA_TABLES}


def _result_files(args: argparse.Namespace) -> list[str]:
    from .book.results import TABLES

    tables = [*TABLES, *(name for name, is_wanted in _extras(args).items() if is_wanted)]
    return [*(f"{name}.csv" for name in tables), "run.json"]


def _how(args: argparse.Namespace) -> dict[str, Any]:
    return {"scheduler": args.scheduler, "workers": _given(args, "workers").get("workers")}


def _simulation(args: argparse.Namespace) -> dict[str, Any]:
    times = args.times and [typed("times", time) for time in args.times]
    return _given(args, *_SIMULATION) | {"times": times} | _how(args)


def _price(args: argparse.Namespace) -> int:
    from . import book

    table = book.price(_read(args), progress=True, **_how(args))
    sys.stdout.buffer.write(to_csv(table))
    return 0


def _exposure(args: argparse.Namespace) -> int:
    from . import book

    options, trades = _simulation(args), _read(args)
    _prepare(args, args.out, _result_files(args))
    results = book.exposure(trades, progress=True, **options, **_extras(args))
    paths = results.write(args.out)
    _tell(by_kind(results))
    print(f"Wrote to {args.out}: {', '.join(path.name for path in paths)}")
    return 0


def _stress(args: argparse.Namespace) -> int:
    from . import book

    options, trades = _how(args), _read(args)
    _prepare(args, args.out, ["stress.csv"])
    table = book.stress(trades, progress=True, **options)
    publish(args.out, {"stress.csv": to_csv(table)})
    print(f"Wrote to {args.out}: stress.csv")
    return 0


def _report(args: argparse.Namespace) -> int:
    options, inputs, path = _simulation(args), _inputs(args), Path(args.out)
    _read(args)  # so that its faults and notes come as they do from the other commands
    path = path if path.suffix.lower() in (".html", ".htm") else path / "report.html"
    beside = [*_result_files(args), "stress.csv"] if any(_extras(args).values()) else []
    _prepare(args, path.parent, [path.name, *beside])
    if beside:
        options |= _extras(args) | {"out": str(path.parent)}
    inputs |= {"book": args.book, "market": args.market, "r": inputs.pop("rate")}
    publish(path.parent, {path.name: notebooks.report(inputs | options)})
    print(f"Wrote {path}" + (f", and beside it {', '.join(beside)}" if beside else ""))
    return 0


def _sweep_flags(add: Any) -> None:
    for name in scenario.OF_THE_TRADE:
        add(f"--{name.replace('_', '-')}", nargs="+", action="extend", metavar="VALUE")
    add(
        "-p",
        "--parameter",
        nargs="+",
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="any other parameter of the template",
    )
    add("--grid", metavar="FILE", help="a YAML file of parameters and their values")
    add("--points", metavar="FILE", help="a CSV or xlsx file with a row for each point")
    add("--along", metavar="NAME", help="the parameter on the pictures' horizontal axis")
    add("--template", metavar="NOTEBOOK", help="(default: ./scenario.ipynb, or the packaged one)")
    add("--force", action="store_true", help="run even the scenario's points that are done")
    add("--resume", action="store_true", help="reuse the finished points of your own template")
    add("--timeout", metavar="SECONDS", help="for each point (default: 600)")
    add("--in-process", action="store_true", help="compute the same table without notebooks")
    add("--methods", nargs="+", choices=scenario.METHODS, help="with --in-process (default: all)")
    add("--out", required=True, metavar="DIR", help="the folder to write")
    _worker_flags(add, "all cores")


def _book_flags(add: Any) -> None:
    add("book", metavar="BOOK", help="the trades, as CSV or xlsx")
    add("market", metavar="MARKET", help="the underlyings, as CSV or xlsx")
    add("--rate", help="flat and continuously compounded, such as 0.03 or 3%%")
    add("--as-of", metavar="DATE", help="the valuation date, if any file has dates")
    for name, meaning in _TABLES.items():
        add(f"--{name}", metavar="FILE", help=meaning)
    add("--currency", metavar="CODE", help="of the results, to which others are converted")
    add("--encoding", metavar="NAME", help="of text files that are not Unicode, such as big5")
    _worker_flags(add, "all cores, for a large book")


def _credit_flags(add: Any, out: str = "DIR") -> None:
    _book_flags(add)
    for name, meaning in _CREDIT_TABLES.items():
        add(f"--{name}", metavar="FILE", help=meaning)
    add("--estimate-correlations", action="store_true", help="of other pairs, from --history")
    add("--out", required=True, metavar=out, help="where to write")


def _exposure_flags(add: Any, out: str = "DIR") -> None:
    _credit_flags(add, out)
    add("--default-correlation", metavar="C", help="within an asset class (the paper takes 1)")
    add("--buckets", metavar="N", help="equal steps to each set's maturity (default: every day)")
    add("--times", nargs="+", metavar="T", help="dates in years, in place of --buckets")
    add("--paths", metavar="N", help="where simulated (default: as many as needed)")
    add("--seed", metavar="N", help="(default: 0)")
    add("--pfe-level", metavar="P", help="(default: 95%%)")
    add("--full-profiles", action="store_true", help="also write every date behind the figures")
    add("--contributions", action="store_true", help="also write each trade's part of them")


def _worker_flags(add: Any, default: str) -> None:
    add("--workers", metavar="N", help=f"processes on this machine (default: {default})")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sojourn", description="Value and counterparty risk of accumulators."
    )
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Any, summary: str, details: str | None = None) -> Any:
        name = function.__name__.lstrip("_")
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=details, allow_abbrev=False
        )
        sub.set_defaults(run=function, parser=sub)
        return sub.add_argument

    add = command(_reproduce, "compute the paper's Tables 1-3 and Figures 1-2")
    add("--out", default="figures", metavar="DIR", help="the folder to write (default: figures)")
    add = command(_init, "make an editable copy of the notebooks, the samples and the manual")
    add("folder", metavar="DIR")
    add = command(_refresh, "run notebooks, and store their outputs for nbval to compare with")
    add("notebook", nargs="+", metavar="NOTEBOOK")
    ranges = "A VALUE is such as 0.2 or 20%, or a range start:stop:step that goes up to stop."
    _sweep_flags(command(_sweep, "run a notebook at every point of a grid", ranges))
    _book_flags(command(_price, "print each trade's value, Greeks and outlook as CSV"))
    _exposure_flags(command(_exposure, "write each netting set's exposure, EAD, CVA and capital"))
    scenarios = {"metavar": "FILE", "help": "shocks (default: falls, rises and a share's default)"}
    add = command(_stress, "write each netting set's value and exposure after sudden moves")
    _credit_flags(add)
    add("--scenarios", **scenarios)
    add = command(_report, "write the book's exposure, its drivers and its stresses as one page")
    _exposure_flags(add, "FILE.html")
    add("--scenarios", **scenarios)
    return parser


def _not_a_flag(word: str) -> str:
    """argparse would take -0.5% for a flag, unless a space comes first."""
    is_a_negative_number = word.startswith("-") and readings(word.partition(":")[0])
    return f" {word}" if is_a_negative_number else word


def _run(args: argparse.Namespace) -> int:
    """Run the command, and then show its warnings, where they will be read."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", SojournWarning)
        try:
            return args.run(args)
        finally:
            for text in dict.fromkeys(str(each.message) for each in raised):
                _say(f"warning: {text}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a name's characters
            stream.reconfigure(errors="backslashreplace")
    processes.show_log()
    if argv is None:
        argv = sys.argv[1:]
    words = [_not_a_flag(word) for word in argv]
    args, unknown = _parser().parse_known_args(words)
    if unknown:
        flags = re.findall(r"--[\w-]+", args.parser.format_usage())
        args.parser.error(f"unknown argument {unknown[0]}{suggestion(unknown[0], flags)}")
    try:
        return _run(args)
    except (InputError, OSError, RuntimeError) as error:
        _say(f"sojourn: {error}")
        if isinstance(error, InputError):
            return 2
        _say_how_to_resume(args)
        return 1
    except KeyboardInterrupt:
        _say("sojourn: interrupted. Earlier results are whole.")
        _say_how_to_resume(args)
        return 130
