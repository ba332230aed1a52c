# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the rows from which acquisition learns a user's first channel estimate."""

# A row counts as training if it has this fraction of the pilots of the user's fullest row. That
# separates a preamble from the payload rows, which carry only a few tracking pilots.
MIN_PILOT_FRACTION = 0.4
# The usual limit on the number of rows. Over more, the phase may wander too far for a single fit.
# It is raised to two rows per user, or to the rows that hold this many pilots.
MAX_TRAINING_ROWS = 16
WANTED_PILOTS = 128
# Scattered pilots are collected across gaps until there are this many per subcarrier, or until
# they lie this many rows after the first.
ENOUGH_PILOTS_PER_SUBCARRIER = 0.8
MAX_SCATTERED_ROWS = 24


def densest_training_rows(pilot_counts: list[int], subcarriers: int, users: int) -> list[int]:
    """Returns the first run of rows that are rich in one user's pilots. It may be empty.

    Args:
        pilot_counts: The number of this user's pilots in each row.
        subcarriers: The number of subcarriers in use.
        users: The number of users in the frame.
    """
    fullest = max(pilot_counts)
    if not fullest:
        return []
    threshold = MIN_PILOT_FRACTION * fullest
    dense = [row for row, count in enumerate(pilot_counts) if count >= threshold]
    rows, total = dense[:1], pilot_counts[dense[0]]
    for row in dense[1 : max(MAX_TRAINING_ROWS, 2 * users, WANTED_PILOTS // fullest)]:
        follows_gap = row > rows[-1] + 1
        if follows_gap and (
            total >= ENOUGH_PILOTS_PER_SUBCARRIER * subcarriers
            or row > rows[0] + MAX_SCATTERED_ROWS
        ):
            break
        rows.append(row)
        total += pilot_counts[row]
    return rows
