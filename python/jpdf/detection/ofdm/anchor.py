"""Where a frame's training is densest, and what it says of each user's carrier."""

import numpy as np

from .frame import Frame

LONGEST_RUN = 16  # rows; over more, the phase may wander too far to fit them as one
LONGEST_REACH = 24  # rows, over which scattered pilots are collected


def anchor_rows(pilots: np.ndarray, subcarriers: int, users: int) -> np.ndarray:
    """The rows to learn one user's channel from, given how many pilots each row has."""
    dense = np.flatnonzero(pilots >= 0.4 * pilots.max()).tolist()
    longest = max(LONGEST_RUN, 2 * users, 128 // pilots.max())
    rows, total = dense[:1], pilots[dense[0]]
    for row in dense[1:longest]:
        if row > rows[-1] + 1 and (total >= 0.8 * subcarriers or row > rows[0] + LONGEST_REACH):
            break
        rows.append(row)
        total += pilots[row]
    return np.array(rows)


def carrier_rates(
    anchor: Frame, rows: np.ndarray, sent: np.ndarray, white: np.ndarray
) -> np.ndarray:
    """Each user's phase step, in radians a row, from pilots that repeat on a subcarrier.

    `white` is the anchor's samples times the inverse covariance. The rate is zero where the
    pilots do not repeat, or do not tell the users apart.
    """
    rates = np.zeros(len(sent))
    unsolved = np.ones(len(sent), bool)
    gaps = rows[:, None] - rows
    for lag in range(1, min(rows[-1] - rows[0], LONGEST_REACH) + 1):
        late, early = np.nonzero(gaps == lag)
        codes = (sent[:, late] * sent[:, early].conj()).reshape(len(sent), -1)
        overlaps = abs(codes.conj() @ codes.T)
        own = overlaps.diagonal()
        if not own[unsolved].any():
            continue
        products = (white[late] * anchor.samples[early].conj()).sum(axis=1).ravel()
        terms = codes.conj() * products
        sums = terms.sum(axis=1)
        is_clear = (overlaps.sum(axis=1) < 1.7 * own) & (
            abs(sums) ** 2 > 4 * (abs(terms) ** 2).sum(axis=1)
        )
        rates = np.where(unsolved & is_clear, np.angle(sums) / lag, rates)
        unsolved &= own == 0
        if not unsolved.any():
            break
    return rates
