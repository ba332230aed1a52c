# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a frame's training is densest."""

LONGEST_RUN = 16  # rows; over more, the phase may wander too far to fit them as one
LONGEST_REACH = 24  # rows, over which scattered pilots are collected


def anchor_rows(pilots: list[int], subcarriers: int, users: int) -> list[int]:
    """The rows to learn one user's channel from, given how many pilots each row has."""
    most = max(pilots)
    if not most:
        return []
    least = 0.4 * most
    dense = [row for row, count in enumerate(pilots) if count >= least]
    rows, total = dense[:1], pilots[dense[0]]
    for row in dense[1 : max(LONGEST_RUN, 2 * users, 128 // most)]:
        if row > rows[-1] + 1 and (total >= 0.8 * subcarriers or row > rows[0] + LONGEST_REACH):
            break
        rows.append(row)
        total += pilots[row]
    return rows
