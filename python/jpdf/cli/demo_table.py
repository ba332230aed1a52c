# SPDX-License-Identifier: GPL-3.0-or-later
"""What `jpdf demo` prints: each receiver's errors, and the sizes that MSER-JPDF chose."""

from collections import Counter

from rich.console import Console
from rich.table import Table

from .demo_receivers import RECEIVERS
from .demo_results import Comparison, counted


def print_results(console: Console, comparison: Comparison) -> None:
    """Prints the title, the table of errors, and the notes below the table.

    Args:
        console: where to print.
        comparison: the results.
    """
    console.print(comparison.uplink.title)
    console.print(_error_table(comparison))
    console.print("SER is the symbol error rate of the first user, after the training.")
    if "mser-jpdf" in comparison.receivers:
        console.print(_commonest_mser_jpdf_sizes(comparison))


def _error_table(comparison: Comparison) -> Table:
    table = Table()
    # In a narrow terminal the descriptions wrap, so that the names and the numbers stay whole.
    table.add_column("Receiver", no_wrap=True)
    table.add_column("SER", no_wrap=True)
    table.add_column(f"Errors in {comparison.payload_symbols}", justify="right")
    table.add_column("What it is")
    for name in comparison.receivers:
        ser, errors = comparison.ser(name), comparison.errors(name)
        setup = RECEIVERS[name]
        table.add_row(name, f"{ser:.1e}", str(errors), f"{setup.label}. {setup.description}.")
    return table


def _commonest_mser_jpdf_sizes(comparison: Comparison) -> str:
    """A sentence with the B, D and I on which MSER-JPDF ended the most bursts."""
    choices = [burst.choices["mser-jpdf"] for burst in comparison.bursts]
    sizes = Counter((each["branches"], each["rank"], each["prefilter_length"]) for each in choices)
    (branches, rank, prefilter_length), bursts = sizes.most_common(1)[0]
    return (
        f"MSER-JPDF chose these sizes in {bursts} of {counted(len(choices), 'burst')}:\n"
        f"  branches B = {branches:g}, short filter taps D = {rank:g}, "
        f"prefilter taps I = {prefilter_length:g}"
    )
