# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers that `jpdf demo` can compare: how each one is set up, described and drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DemoReceiver:
    """One row of the demo's table, and one curve of its picture.

    No receiver is tuned for the demo: each algorithm runs with its default options.

    Args:
        algorithm: the receiver block's `algorithm`.
        label: the receiver's name in the picture.
        description: what the receiver does, for a reader who has not met it.
        colour: the colour of its curve, as "#rrggbb".
        uses_oracle: whether it is given the transmitted symbols, which no real receiver knows.
        adapts_after_training: whether it goes on adapting, on its own decisions.
        takes_8psk: whether it can decode 8PSK.
    """

    algorithm: str
    label: str
    description: str
    colour: str
    uses_oracle: bool = False
    adapts_after_training: bool = True
    takes_8psk: bool = True


# The keys are the names that `--receivers` takes.
RECEIVERS = {
    "mser-jpdf": DemoReceiver(
        algorithm="mser-jpdf",
        label="MSER-JPDF",
        description="Self-tuning branches of short filters, adapted for minimum SER",
        colour="#4a9cf0",
    ),
    "jpdf": DemoReceiver(
        algorithm="jpdf",
        label="Default receiver",
        description="Least squares, with reduced rank and minimum SER where they help",
        colour="#111111",
    ),
    "rls": DemoReceiver(
        algorithm="rls",
        label="RLS",
        description="Recursive least squares, with its default memory",
        colour="#c2379b",
    ),
    "nlms": DemoReceiver(
        algorithm="nlms",
        label="NLMS",
        description="Normalised least mean squares, with its default step size",
        colour="#e08214",
    ),
    "matched": DemoReceiver(
        algorithm="matched",
        label="Matched filter",
        description="Collects the user's signal, and does nothing against interference",
        colour="#7a7a7a",
        # Many of its decisions are wrong, so it does better not to learn from them.
        adapts_after_training=False,
    ),
    "jpdf-paper": DemoReceiver(
        algorithm="jpdf-paper",
        label="Paper's algorithm, no oracle",
        description="As printed, except that the training picks its branch",
        colour="#c0392b",
        takes_8psk=False,
    ),
    "jpdf-paper-oracle": DemoReceiver(
        algorithm="jpdf-paper",
        label="Paper's algorithm, with oracle",
        description="As printed: the true symbol, which no real receiver knows, picks its branch",
        colour="#1b9e77",
        uses_oracle=True,
        takes_8psk=False,
    ),
}
DEFAULT_RECEIVERS = ("mser-jpdf", "jpdf", "rls", "nlms")
