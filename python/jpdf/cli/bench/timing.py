# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs that `jpdf bench` times: ours, and those of the stock blocks for comparison."""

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

WINDOW = 3  # symbols: the receiver's default, so that the stock equalizer gets as many taps
NLMS_STEP = 0.1  # the normalised step size of the stock equalizer


class FlowgraphRun(NamedTuple):
    """How long a flowgraph ran, and the soft symbols that it put out."""

    seconds: float
    symbols: np.ndarray


class WorkCall(NamedTuple):
    """How long one call to a block's `work` took, and how many symbols it consumed."""

    seconds: float
    symbols: int


class Playback:
    """Samples in files under `folder`, for File Sources to play into a receiver."""

    def __init__(self, folder: Path, samples: np.ndarray, training: np.ndarray) -> None:
        self._folder, self._samples, self._training = folder, samples, training
        self._antennas = samples.shape[1]
        self._interleaved = folder / "interleaved"
        _save(samples, self._interleaved)

    def receive(self, *, vector_input: bool = True, receivers: int = 1) -> FlowgraphRun:
        """Plays the samples into `receivers` streaming receivers, each with its own sources."""
        graph = gr.top_block()
        outputs = [self._folder / f"symbols-{number}" for number in range(receivers)]
        for output in outputs:
            block = receiver(self._antennas, "qpsk", self._training, vector_input=vector_input)
            for port, source in enumerate(self._sources(vector_input)):
                graph.connect(source, (block, port))
            graph.connect(block, _file_sink(output))
        return FlowgraphRun(_seconds_to_run(graph), np.fromfile(outputs[-1], np.complex64))

    def receive_bursts(self, burst_length: int, sps: int) -> None:
        """Plays the samples into a `burst_receiver` with one port per antenna."""
        graph = gr.top_block()
        block = burst_receiver(self._antennas, "qpsk", self._training, burst_length, sps=sps)
        for port, source in enumerate(self._sources(False)):
            graph.connect(source, (block, port))
        run_to_end(graph)

    def calls(self) -> list[WorkCall]:
        """Times every call that GNU Radio's scheduler makes to a streaming receiver."""
        block = _timed_receiver(self._antennas, "qpsk", self._training, vector_input=True)
        graph = gr.top_block()
        graph.connect(*self._sources(True), block, blocks.null_sink(gr.sizeof_gr_complex))
        _seconds_to_run(graph)
        return block.calls

    def stock_nlms(self, symbols: int) -> FlowgraphRun:
        """Plays the samples into the stock NLMS equalizer.

        With the antennas interleaved and `sps` set to their number, a fractionally spaced equalizer
        is a space-time equalizer for the array.
        """
        taps = self._antennas * WINDOW
        # The stock equalizer's window ends at a symbol's first sample. Skipping taps - 1 samples
        # therefore gives it the same decision delay as our receiver.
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
        return FlowgraphRun(_seconds_to_run(graph), np.fromfile(output, np.complex64))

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
    """Plays one antenna into the stock correlator, clock recovery, equalizer and Costas loop."""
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
    """The SER of `sent`, shaped (n, users), when looped through the emulator and a receiver."""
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


class _timed_receiver(receiver):
    """A `receiver` that records each call to its work function."""

    def start(self) -> bool:
        self.calls: list[WorkCall] = []
        return super().start()

    def handle_general_work(self, *arguments: Any) -> int:
        before, start = self._input_position, time.perf_counter()
        result = super().handle_general_work(*arguments)
        self.calls.append(WorkCall(time.perf_counter() - start, self._input_position - before))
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
