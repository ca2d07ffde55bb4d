"""Whole commands against a yardstick: python -m benchmarks.commands CASE FILE

start-up       `run` on a small file, against importing the libraries that it needs
first-run      `run` on a small file with no kernel compiled, against the same with all compiled
pipe           `run` on a text file that comes through a pipe, against the file itself
significance   `significance` with its default samples, against one `run`
explain        `explain` of the node that --node names, against one `run`
"""

from __future__ import annotations

import argparse
import os
import shlex
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.process import ALWAYS_COMPILED, timed

LIMIT_SECONDS = 3600
IMPORTS = "import numpy, numba, pyarrow.compute, pyarrow.csv, pyarrow.parquet"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=("start-up", "first-run", "pipe", "significance", "explain"))
    parser.add_argument("file")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="report the median of N runs")
    parser.add_argument("--node", default="0", metavar="ID")
    args = parser.parse_args()
    os.environ.update(ALWAYS_COMPILED)
    with tempfile.TemporaryDirectory() as folder:

        def quadspark(*words: str) -> list[str]:
            return [sys.executable, "-m", "quadspark", *words, "--output", f"{folder}/out", "--overwrite"]

        run = quadspark("run", args.file)
        empty_cache = f"QUADSPARK_INTERPRET_SECONDS= NUMBA_CACHE_DIR=$(mktemp -d -p {shlex.quote(folder)})"
        commands = {
            "start-up": (run, [sys.executable, "-c", IMPORTS]),
            "first-run": (["sh", "-c", f"{empty_cache} {shlex.join(run)}"], run),
            "pipe": (["sh", "-c", f"cat {shlex.quote(args.file)} | {shlex.join(quadspark('run', '-'))}"], run),
            "significance": (quadspark("significance", args.file), run),
            "explain": (quadspark("explain", args.file, "--node", args.node), run),
        }[args.case]
        log = Path(folder, "log")
        # The first turn may have to compile the kernels.
        turns = [[timed(command, log, LIMIT_SECONDS) for command in commands] for _ in range(1 + args.repeats)][1:]
        if any(usage.exit_status != 0 for turn in turns for usage in turn):
            sys.exit("A command failed. Run it by hand to see why.")
    seconds = [statistics.median(turn[which].seconds for turn in turns) for which in (0, 1)]
    peaks = [max(turn[which].peak_bytes for turn in turns) / 2**20 for which in (0, 1)]
    print(f"{args.case}: {seconds[0]:.2f} s against {seconds[1]:.2f} s, ratio {seconds[0] / seconds[1]:.2f}")
    print(f"peak memory: {peaks[0]:,.0f} MiB against {peaks[1]:,.0f} MiB")


if __name__ == "__main__":
    main()
