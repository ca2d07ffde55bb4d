"""Time whole processes side by side, with their peak memory, and check that their answers agree. Linux only.

  scripts/benchmark rmat18 edges.csv --run memory tiles networkit
  scripts/benchmark rmat20 --run memory memory:text memory:weighted memory:ratings memory:edges memory:directed
  scripts/benchmark rmat20 --run tiles tiles:128m      in one task, and with that --tile-memory
  scripts/benchmark rmat20 --run memory --peer 'other=/opt/other/count {csr} {output}'

Every contender starts from a file whose making is not timed, and ends with its answer on disk. Kernels are compiled
beforehand. A peer's command may name {parquet}, {text} (tab-separated rows), {clean} (the same, with each edge once and
no self-loops), {csr} (the simple graph, little-endian: int64 n, int64 offsets[n + 1], uint32 neighbours) or {ranked}
(the same, numbered by falling degree, and then int64 ids[n]). To {output} it writes a line "ID QUADRANGLES" for each
node, or only the graph's total. A tensor graph, whose scale may be a decimal, is also checked against its known answer.
The exit status is 1 if a contender fails or answers differ.
"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from benchmarks import agreement, contenders, graphs, report
from benchmarks.generators import FAMILIES
from benchmarks.race import FAILED, Race, Result
from quadspark.errors import InputError

DEFAULT_WORK = Path(__file__).resolve().parent.parent / ".benchmark"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "scripts/benchmark", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("graphs", nargs="*", metavar="GRAPH", help=f"a file, or a family ({', '.join(FAMILIES)}) and a scale: rmat20")
    add("--run", nargs="*", default=["memory"], metavar="NAME", help=f"of {', '.join(contenders.BUILT_IN)}")
    add("--peer", action="append", default=[], metavar="NAME=COMMAND", help="any other program; may be repeated")
    add("--limit", type=float, default=900, metavar="SECONDS", help="stop a run after this long (default: 900)")
    add("--repeats", type=int, default=1, metavar="N", help="report the median of N runs")
    add("--memory", action="store_true", help="also report the memory of `memory` and `tiles` above their idle size")
    add("--seed", type=int, default=graphs.DEFAULT_SEED)
    add("--work", type=Path, default=DEFAULT_WORK, metavar="DIR", help="keeps graphs and logs (default: .benchmark)")
    add("--master", default=f"local[{os.cpu_count()}]", help="a Spark master, or `standalone` to start two workers")
    add("--conf", action="append", default=[], metavar="KEY=VALUE", help="a Spark property; may be repeated")
    add("--tile-memory", metavar="SIZE")
    add("--jars", type=Path, metavar="DIR", help="holds the GraphFrames jars, for `motif`")
    add("--json", type=Path, metavar="FILE", help="write the results here too")
    add("--include", type=Path, nargs="+", default=[], metavar="FILE", help="earlier --json results, for the plot")
    add("--plot", type=Path, metavar="FILE", help="draw time against edges")
    return parser


def _race(args: argparse.Namespace) -> Race:
    external = dict(peer.partition("=")[::2] for peer in args.peer)
    chosen = [contenders.find(name, external) for name in dict.fromkeys([*args.run, *external])]
    if not chosen or args.repeats < 1 or not (args.graphs or args.include):
        raise InputError("There is nothing to run. Name a graph and a contender, such as: rmat18 --run memory")
    if "motif" in args.run and not (args.jars and any(args.jars.glob("graphframes*.jar"))):
        raise InputError("`motif` needs --jars, a folder with the GraphFrames jars for this version of Spark.")
    setup = contenders.Setup(args.master, tuple(args.conf), args.tile_memory, args.jars)
    return Race(chosen, setup, args.work.resolve(), args.limit, args.repeats, args.master == "standalone")


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    results: list[Result] = []
    try:
        race = _race(args)
        earlier = [result for path in args.include for result in report.load(path)]
        if chosen := [graphs.find(name, race.work, args.seed) for name in args.graphs]:
            race.prepare(args.memory)
            print(", ".join(f"{key} {value}" for key, value in report.machine().items()), end="\n\n")
        for graph in chosen:
            results += race.on(graph)
            print(report.markdown(results[-len(race.contenders) :]), flush=True)
            if args.json:
                report.save(results, args.json)
    except (InputError, FileNotFoundError) as error:
        print(error, file=sys.stderr)
        return 2
    if args.plot:
        report.plot(earlier + results, args.plot)
    return int(any(result.status == FAILED or result.answer.startswith(agreement.DIFFERS) for result in results))


if __name__ == "__main__":
    sys.exit(main())
