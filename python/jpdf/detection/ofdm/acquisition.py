"""The first channel and filters, from the known symbols alone."""

from dataclasses import dataclass

import numpy as np

from ...bindings import ofdm
from .anchor import anchor_rows, carrier_rates
from .channel_fit import ChannelFit
from .covariance import EVERYWHERE, Choice, Covariance, Sums, Whitener, choose
from .frame import Frame

BLIND_ROWS = 64  # around the anchor, whose samples show the interferers
MOST_ROUNDS = 5


@dataclass(frozen=True)
class Start:
    """What a segment is first filtered with."""

    channel: np.ndarray  # (1, users, antennas, columns)
    filters: np.ndarray
    covariance: Covariance
    rows: list[int]  # where each user's phase is known
    rates: list[float]


def prior_of(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of the symbols, before anything is heard."""
    unknown = np.isnan(known.real)
    return np.where(unknown, np.complex64(0), known), unknown.astype(np.float32)


def acquire(frame: Frame, fit: ChannelFit, span: int | None) -> Start | None:
    """None if some user has no pilot that was heard."""
    users, size = len(frame.known), len(frame.indices)
    _, antennas, columns = frame.samples.shape
    pilots = ((abs(frame.known) > 0) & (frame.weights > 0)).sum(axis=-1)
    if not pilots.any():
        return None
    own_rows = [anchor_rows(each, size, users) if each.any() else None for each in pilots]
    rows = np.unique(np.concatenate([each for each in own_rows if each is not None]))
    starts = [int(rows[0] if each is None else each[0]) for each in own_rows]
    anchor = frame[rows]
    sent, unknown = prior_of(anchor.known)
    weights = anchor.weights * (sent.any(axis=0) | ~unknown.any(axis=0))
    channel = np.zeros((1, users, antennas, columns), np.complex64)

    around = frame[max(rows[0] - 8, 0) :][:BLIND_ROWS]
    nothing = np.zeros((1, len(around), columns), np.complex64)
    blind = Sums(
        *ofdm.gather(
            around.samples, around.weights, nothing, nothing.real, channel[:, :1], [0, len(around)]
        )
    )
    narrow = min(2 * antennas // len(around), 8) if span is None else span
    white = Covariance(blind, 0, narrow, 1e-3).filters(anchor.samples[None], with_own=True)[0]
    rates = carrier_rates(anchor, rows, sent * np.sqrt(weights), white)
    sent *= np.exp(1j * rates[:, None] * (rows - np.array(starts)[:, None])).astype(np.complex64)[
        ..., None
    ]

    def gather() -> Sums:
        return Sums(
            *ofdm.gather(anchor.samples, weights, sent, unknown * 0, channel, [0, len(rows)])
        )

    choice: Choice | None = None
    for attempt in range(MOST_ROUNDS):
        whitener = Whitener(antennas, size, choice.covariance if choice else None)
        if attempt == 1:
            channel = np.zeros_like(
                channel
            )  # so that the interferers in it are not learnt as echoes
        channel = fit.fit(channel[0], gather(), whitener, is_first=attempt <= 1)[None]
        residuals = gather()
        last, choice = choice, choose(residuals, channel, span)
        strongest = float((abs(channel) ** 2).sum(axis=2).mean(axis=-1).max()) * columns / size
        for loading in (strongest / 4, strongest):
            covariance = Covariance(blind, 0, narrow, loading + 1e-6)
            score, excess = covariance.appraise(channel, residuals, [0])
            if score < choice.score - 0.1:
                choice = Choice(covariance, score, excess, choice.place)
        plain, _ = Covariance(residuals, 0, EVERYWHERE, 1e3).appraise(channel, residuals, [0])
        if (
            plain < choice.score + 0.7
            if last is None
            else attempt > 1 and abs(choice.score - last.score) < 0.15
        ):
            break
    assert choice is not None
    fit.release()
    spent = min(fit.freedom / max(float(weights.sum()), 1), 0.9)
    excess = choice.excess * (1 + spent) / (1 - spent)
    filters = choice.covariance.filters(channel, with_own=True) / np.float32(max(excess, 1e-4))
    return Start(channel, filters, choice.covariance, starts, rates.tolist())
