"""Where a frame's training is densest, and what it says of each user's carrier."""

import numpy as np

LONGEST_RUN = 16  # rows; over more, the phase may wander too far to fit them as one
LONGEST_REACH = 24  # rows, over which scattered pilots are collected
USUAL_RATE = 0.2  # radians a row: an estimate much less sure than this is not believed


def anchor_rows(pilots: np.ndarray, subcarriers: int, users: int) -> list[int]:
    """The rows to learn one user's channel from, given how many pilots each row has."""
    most = int(pilots.max())
    if not most:
        return []
    dense = np.flatnonzero(pilots >= 0.4 * most).tolist()
    rows, total = dense[:1], pilots[dense[0]]
    for row in dense[1 : max(LONGEST_RUN, 2 * users, 128 // most)]:
        if row > rows[-1] + 1 and (total >= 0.8 * subcarriers or row > rows[0] + LONGEST_REACH):
            break
        rows.append(row)
        total += pilots[row]
    return rows


class Repeats:
    """Pairs of one user's pilots on the same subcarrier, between which its carrier turns."""

    def __init__(self, rows: np.ndarray, sent: np.ndarray, user: int) -> None:
        """`sent` is every user's pilots on these `rows`, with zeros elsewhere."""
        places = np.flatnonzero(sent[user].any(axis=1))
        gaps = rows[places, None] - rows[places]
        lags = sorted({gap for gap in gaps.ravel().tolist() if gap > 0})
        self._pairs: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]] = []
        for lag in lags:
            if self._pairs and lag < 3 * self._pairs[-1][0]:
                continue
            late, early = (places[each] for each in np.nonzero(gaps == lag))
            codes = (sent[:, late] * sent[:, early].conj()).reshape(len(sent), -1)
            overlaps = abs(codes @ codes[user].conj())
            if overlaps.sum() < 1.7 * overlaps[user]:  # or another user's pilots repeat alike
                self._pairs.append((lag, late, early, codes[user].conj()))

    def rate(self, white: np.ndarray, samples: np.ndarray) -> tuple[float, float]:
        """The phase step in radians a row, and its variance. Longer lags refine shorter ones.

        `white` is the samples times an inverse covariance.
        """
        rate, variance = 0.0, USUAL_RATE**2
        for lag, late, early, code in self._pairs:
            terms = code * (white[late] * samples[early].conj()).sum(axis=1).ravel()
            total = complex(terms.sum(dtype=complex)) * np.exp(-1j * rate * lag)
            if not abs(total) ** 2 > 3 * float(np.vdot(terms, terms).real):
                break
            across = (terms * np.complex64(np.exp(-1j * np.angle(terms.sum())))).imag
            unsure = float(across @ across) / abs(total * lag) ** 2 + 1e-12
            share = variance / (variance + unsure)
            rate, variance = rate + share * float(np.angle(total)) / lag, share * unsure
        return rate, variance if self._pairs else 0.0
