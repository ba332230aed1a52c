# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs behind `jpdf bench`: ours, and the stock blocks that they are compared with."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, channels, digital, filter, gr

from ... import checks
from ...blocks.base import run_to_end
from ...blocks.burst_receiver import burst_receiver
from ...blocks.channel_emulator import channel_emulator
from ...blocks.error_rate import error_rate
from ...blocks.receiver import receiver
from ...dsp.constellation import constellation_points

WINDOW = 3  # the receiver's default
NLMS_STEP = 0.1


class Run(NamedTuple):
    seconds: float
    symbols: np.ndarray


class Call(NamedTuple):
    seconds: float
    symbols: int


class Playback:
    """Samples in files under `folder`, for File Sources to play into a receiver."""

    def __init__(self, folder: Path, samples: np.ndarray, training: np.ndarray) -> None:
        self._folder, self._samples, self._training = folder, samples, training
        self._antennas = samples.shape[1]
        self._interleaved = folder / "interleaved"
        _save(samples, self._interleaved)

    def receive(self, *, vector_input: bool = True, receivers: int = 1) -> Run:
        """Through `receivers` of ours side by side, each with sources of its own."""
        graph = gr.top_block()
        outputs = [self._folder / f"symbols-{number}" for number in range(receivers)]
        for output in outputs:
            block = receiver(self._antennas, "qpsk", self._training, vector_input=vector_input)
            for port, source in enumerate(self._sources(vector_input)):
                graph.connect(source, (block, port))
            graph.connect(block, _file_sink(output))
        return Run(_seconds_to_run(graph), np.fromfile(outputs[-1], np.complex64))

    def receive_bursts(self, burst_length: int, sps: int) -> None:
        """Through a `burst_receiver` with a port for each antenna."""
        graph = gr.top_block()
        block = burst_receiver(self._antennas, "qpsk", self._training, burst_length, sps=sps)
        for port, source in enumerate(self._sources(False)):
            graph.connect(source, (block, port))
        run_to_end(graph)

    def calls(self) -> list[Call]:
        """Every call that the scheduler makes to a receiver."""
        block = _watched_receiver(self._antennas, "qpsk", self._training, vector_input=True)
        graph = gr.top_block()
        graph.connect(*self._sources(True), block, blocks.null_sink(gr.sizeof_gr_complex))
        _seconds_to_run(graph)
        return block.calls

    def stock_nlms(self, symbols: int) -> Run:
        """The stock equalizer on interleaved antennas: a fractionally spaced one is an array's."""
        taps = self._antennas * WINDOW
        # Its window ends at a symbol's first sample, so this offset is our decision delay.
        items = min(symbols * self._antennas, self._samples.size - taps)
        source = blocks.file_source(
            gr.sizeof_gr_complex, str(self._interleaved), False, taps - 1, items
        )
        source.set_begin_tag(pmt.intern("start"))
        points = digital.constellation_rect(
            constellation_points("qpsk").tolist(), [], 4, 2, 2, 2**0.5, 2**0.5
        )
        nlms = digital.adaptive_algorithm_nlms(points, NLMS_STEP)
        training = self._training.tolist()
        equalizer = digital.linear_equalizer(taps, self._antennas, nlms, True, training, "start")
        graph, output = gr.top_block(), self._folder / "stock-symbols"
        graph.connect(source, equalizer, _file_sink(output))
        return Run(_seconds_to_run(graph), np.fromfile(output, np.complex64))

    def _sources(self, vector_input: bool) -> list[Any]:
        if vector_input:
            size = gr.sizeof_gr_complex * self._antennas
            return [blocks.file_source(size, str(self._interleaved), False)]
        paths = [self._folder / f"antenna-{antenna}" for antenna in range(self._antennas)]
        for path, column in zip(paths, self._samples.T, strict=True):
            if not path.exists():
                _save(column, path)
        return [blocks.file_source(gr.sizeof_gr_complex, str(path), False) for path in paths]


def stock_burst_chain(folder: Path, samples: np.ndarray, training: np.ndarray, sps: int) -> None:
    """One antenna through the blocks with which GNU Radio receives bursts."""
    path, arms = folder / "one-antenna", 32
    if not path.exists():
        _save(samples, path)
    impulses = np.zeros(sps * len(training), complex)
    impulses[::sps] = training
    template = np.convolve(
        impulses, filter.firdes.root_raised_cosine(1, sps, 1, 0.35, 11 * sps), "same"
    )
    bank = filter.firdes.root_raised_cosine(arms, arms * sps, 1, 0.35, 11 * sps * arms)
    nlms = digital.adaptive_algorithm_nlms(digital.constellation_qpsk().base(), NLMS_STEP)
    graph = gr.top_block()
    graph.connect(
        blocks.file_source(gr.sizeof_gr_complex, str(path), False),
        digital.corr_est_cc(template.tolist(), sps, 1, 0.9),
        digital.pfb_clock_sync_ccf(sps, 0.02, bank, arms, arms / 2, 1.5, sps),
        digital.linear_equalizer(5 * sps, sps, nlms, True, [], ""),
        digital.costas_loop_cc(0.02, 4),
        blocks.null_sink(gr.sizeof_gr_complex),
    )
    graph.run()


def stock_fader_seconds(symbols: int, doppler: float) -> float:
    """How long the stock fader takes for one link of three paths."""
    fader = channels.selective_fading_model(8, doppler, False, 4.0, 0, [0, 1, 2], [1, 0.9, 0.35], 3)
    graph, size = gr.top_block(), gr.sizeof_gr_complex
    source = blocks.vector_source_c([1, 1j, -1, -1j], True)
    graph.connect(source, blocks.head(size, symbols), fader, blocks.null_sink(size))
    return _seconds_to_run(graph)


def live_ser(sent: np.ndarray, training_length: int, symbols: int, **channel: Any) -> float:
    """Loops `sent`, (n, users), through the emulator, a receiver and the error meter."""
    users = sent.shape[1]
    emulator = channel_emulator(users, vector_input=True, vector_output=True, **channel)
    training = sent[:training_length, 0]
    block = receiver(
        emulator.channel.antennas, "qpsk", training, vector_input=True, diagnostics=["state"]
    )
    graph, meter = gr.top_block(), error_rate("qpsk", count_training=False)
    head = blocks.head(gr.sizeof_gr_complex * users, symbols)
    graph.connect(blocks.vector_source_c(sent.ravel(), True, users), head, emulator, block, meter)
    graph.connect(blocks.vector_source_c(sent[:, 0], True), (meter, 1))
    graph.connect((block, 1), (meter, 2))
    _seconds_to_run(graph)
    return meter.ser()


class _watched_receiver(receiver):
    def start(self) -> bool:
        self.calls: list[Call] = []
        return super().start()

    def handle_general_work(self, *arguments: Any) -> int:
        before, start = self._taken, time.perf_counter()
        result = super().handle_general_work(*arguments)
        self.calls.append(Call(time.perf_counter() - start, self._taken - before))
        return result


def _save(samples: np.ndarray, path: Path) -> None:
    with checks.writing(path):
        path.write_bytes(np.ascontiguousarray(samples).data)


def _file_sink(path: Path) -> Any:
    sink = blocks.file_sink(gr.sizeof_gr_complex, str(path))
    sink.set_unbuffered(True)
    return sink


def _seconds_to_run(graph: gr.top_block) -> float:
    start = time.perf_counter()
    run_to_end(graph)
    return time.perf_counter() - start
