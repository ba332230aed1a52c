#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes one function of the NumPy reference of MSER-JPDF, and compares the two in a sweep.

The paper (arXiv:1510.07735) estimates the SER with a Gaussian kernel, its equation (23). This tries
a Cauchy kernel, whose heavy tails let outputs far from a decision boundary move the filters too.
"""

import argparse
import math

from gnuradio import jpdf

from gnuradio.jpdf.receivers.mser_jpdf.reference.algorithm import ReferenceJpdf
from gnuradio.jpdf.receivers.mser_jpdf.reference.cost import SerCost


class CauchyCost(SerCost):
    def kernel(self, distance: float) -> float:
        return self.rho / (math.pi * (self.rho**2 + distance**2))


class CauchyJpdf(ReferenceJpdf):
    cost_class = CauchyCost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10, help="channel draws per point")
    parser.add_argument("--symbols", type=int, default=1000, help="per trial; 30%% are training")
    parser.add_argument("--workers", type=int, help="processes (default: one per core)")
    parser.add_argument("--plot", metavar="FILE", help="save the curves as a picture")
    arguments = parser.parse_args()

    jpdf.register_algorithm("cauchy", CauchyJpdf)
    # Without `output` no trials are saved, so each run measures the code as it is now.
    results = jpdf.sweep(
        [
            {"algorithm": "jpdf-reference", "label": "Gaussian kernel"},
            {"algorithm": "cauchy", "label": "Cauchy kernel"},
        ],
        {"snr_db": [0, 4, 8]},
        form="summed",
        known_channel=True,
        symbols=arguments.symbols,
        training_length=arguments.symbols * 3 // 10,
        min_trials=arguments.trials,
        max_trials=arguments.trials,
        workers=arguments.workers,
    )
    for label, curve in results.curves.items():
        print(f"{label}: SER, with its 95% interval")
        for snr_db, ser, low, high in zip(
            results.values, curve.ser, curve.low, curve.high, strict=True
        ):
            print(f"  {snr_db:2} dB  {ser:.2e}  ({low:.1e} to {high:.1e})")
    if arguments.plot:
        results.plot().savefig(arguments.plot)


if __name__ == "__main__":
    main()
