# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the project's speed targets, and exits with 1 if one is missed.

Each target is a ratio to a stock block of GNU Radio that is timed in the same run, so it depends
little on the machine. `jpdf bench targets` prints the same ratios, with the rates behind them.
"""

import argparse
import sys

from gnuradio.jpdf.cli.bench.flowgraphs import compare_with_stock
from gnuradio.jpdf.cli.bench.measure import Workload

# The smallest acceptable ratio of our rate to the stock block's.
MIN_RATIOS = {"detect": 15, "vector port": 6, "bursts": 0.25, "separate ports": 3, "emulator": 400}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--symbols", type=float, default=1e6, help="the length of a stream (default: 1e6)")
    add("--repeats", type=int, default=3, help="runs per timing (default: %(default)s)")
    arguments = parser.parse_args()
    if not 5000 <= arguments.symbols <= 1e7 or arguments.repeats < 1:
        parser.error("--symbols must be from 5000 to 1e7, and --repeats at least 1")

    comparisons = compare_with_stock(Workload(int(arguments.symbols), arguments.repeats))
    all_met = True
    print("| Work | Ratio | Target | Result |\n|---|---|---|---|")
    for name, target in MIN_RATIOS.items():
        comparison = comparisons[name]
        is_met = comparison.ratio >= target
        all_met &= is_met
        result = "met" if is_met else "MISSED"
        print(f"| {comparison.work} | {comparison.ratio:.2f} | {target:g} | {result} |")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
