# SPDX-License-Identifier: GPL-3.0-or-later
"""MSK, GMSK, OQPSK, differential codes and repeated flags, sent by GNU Radio's own blocks."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from gnuradio import analog, blocks, digital, gr, jpdf
from gnuradio.filter import firdes, interp_fir_filter_ccf
from scipy.io import wavfile

from gnuradio.jpdf.cli.main import main
from gnuradio.jpdf.receivers.burst.receiver import BurstReceiver

SPS = 4  # per bit
SYNC = "0x1ACFFC1D"
SYNC_BITS = np.unpackbits(np.frombuffer(bytes.fromhex(SYNC[2:]), np.uint8))
FLAG = [0, 1, 1, 1, 1, 1, 1, 0]
OFFSET = 0.004  # cycles per bit
KINDS = [
    *((name, code) for name in ("msk", "gmsk", "oqpsk") for code in (None, "nrzi", "nrz-m")),
    *(("gmsk", "gsm"), ("bpsk", "nrzi"), ("bpsk", "nrz-m")),
]


def modulated(bits, name, code=None):
    if code == "gsm":  # the exclusive or of two bits, of which a one is the lower frequency
        chain = [digital.diff_decoder_bb(2), digital.map_bb([1, 0])]
    elif code:
        kind = digital.DIFF_NRZI if code == "nrzi" else digital.DIFF_DIFFERENTIAL
        chain = [digital.diff_encoder_bb(2, kind)]
    else:
        chain = []
    if name == "gmsk":
        chain += [digital.gmsk_mod(SPS, bt=0.3, do_unpack=False)]
    elif name == "msk":
        chain += [digital.map_bb([255, 1]), digital.cpmmod_bc(analog.cpm.LREC, 0.5, SPS, 1)]
    else:
        period = SPS * (2 if name == "oqpsk" else 1)
        taps = np.array(firdes.root_raised_cosine(1, period, 1, 0.5, 8 * period + 1))
        taps *= SPS**0.5 / np.linalg.norm(taps)
        chain += [digital.chunks_to_symbols_bc([-1, 1])]
        if name == "oqpsk":  # the bits go to I and to Q in turn
            chain += [blocks.stream_to_vector(8, 2), blocks.multiply_const_vcc([1, 1j])]
            chain += [blocks.vector_to_stream(8, 2)]
        chain += [interp_fir_filter_ccf(SPS, taps)]
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_b(np.ravel(bits).tolist()), *chain, sink)
    flowgraph.run()
    return np.array(sink.data())


def received(rng, signal, antennas=2, eb_n0_db=15):
    """Adds a carrier offset, an echo one bit later, noise and a DC offset."""
    signal = signal * np.exp(2j * np.pi * OFFSET / SPS * np.arange(len(signal)))
    direct, echo = np.exp(2j * np.pi * rng.random((2, antennas)))
    samples = np.outer(signal, direct) + 0.3 * np.outer(np.roll(signal, SPS), echo)
    noise = rng.normal(size=(*samples.shape, 2)) @ [1, 1j]
    return (samples + noise * (SPS / 2 / 10 ** (eb_n0_db / 10)) ** 0.5 + 0.5).astype(np.complex64)


def frames(rng, count, length, sync=SYNC_BITS):
    """Rows of random bits, each with a burst of `length` from bit 100 on."""
    bits = rng.integers(0, 2, (count, length + 200))
    bits[:, 100 : 100 + len(sync)] = sync
    return bits


def decode(*words):
    return main(["decode", *words, "--sps", str(SPS), "--bits", "-o", "bits.npy"])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("name", "code"), KINDS)
def test_the_data_bits_come_out_given_the_plain_sync_word(name, code, rng):
    bits = frames(rng, 4, 300)
    for row in range(4):  # a differential code starts the bursts from both levels
        bits[row, 0] ^= (bits.ravel()[: 500 * row + 100].sum() + row) % 2
    samples = received(rng, modulated(bits, name, code))
    bursts = jpdf.receive_bursts(samples, SYNC, name, 300, SPS, differential=code)
    assert np.array_equal([burst.indices for burst in bursts], bits[:, 100:400])
    for burst in bursts:
        assert np.array_equal(burst.symbols.real > 0, burst.indices)
        assert burst.status.locked
        assert burst.status.carrier_offset == pytest.approx(OFFSET, abs=3e-4)


@pytest.mark.parametrize("algorithm", ["jpdf", "mser-jpdf"])
@pytest.mark.parametrize(("name", "code"), [("gmsk", "nrzi"), ("oqpsk", "nrz-m")])
def test_decode_carries_the_code_across_the_parts_of_a_long_burst(name, code, algorithm, rng):
    sync = rng.integers(0, 2, 128)
    bits = frames(rng, 1, 5000, sync)
    np.save("x.npy", received(rng, modulated(bits, name, code), eb_n0_db=20))
    flags = ["--constellation", name, "--differential", code, "--algorithm", algorithm]
    word = "0b" + "".join(map(str, sync))
    assert decode("x.npy", "--training", word, "--burst-length", "5000", *flags) == 0
    assert np.array_equal(np.load("bits.npy"), bits[0, 100:5100])


@pytest.mark.parametrize("code", ["gsm", None])
def test_a_midamble_gives_the_bits_on_both_sides(code, rng):
    midamble = [int(bit) for bit in "00100101110000100010010111"]  # GSM's first
    bits = frames(rng, 3, 148, [])
    bits[:, 161:187] = midamble
    samples = received(rng, modulated(bits, "gmsk", code), eb_n0_db=20)
    training = np.r_[np.full(61, np.nan), midamble]
    bursts = jpdf.receive_bursts(samples, training, "gmsk", 148, SPS, differential=code)
    first = 0 if code else 1  # plain GMSK's first bit needs the symbol before the burst
    assert np.array_equal([burst.indices[first:] for burst in bursts], bits[:, 100 + first : 248])
    assert [burst.symbols[0] == 0 for burst in bursts] == [not code] * 3


def test_a_short_sync_word_suffices_for_oqpsk_on_many_antennas(rng):
    bits = frames(rng, 30, 300)
    samples = received(rng, modulated(bits, "oqpsk"), antennas=8, eb_n0_db=8)
    bursts = jpdf.receive_bursts(samples, SYNC, "oqpsk", 300, SPS)
    assert np.array_equal([burst.indices for burst in bursts], bits[:, 100:400])


def test_a_long_gmsk_payload_gives_no_false_burst(rng):
    samples = received(rng, modulated(rng.integers(0, 2, 150_000), "gmsk"), eb_n0_db=20)
    assert jpdf.receive_bursts(samples, SYNC, "gmsk", 100, SPS) == []


def test_the_bit_error_rate_of_msk_is_near_that_of_coherent_detection(rng):
    bits = frames(rng, 1, 8000, rng.integers(0, 2, 128))
    signal = modulated(bits, "msk", "gsm")
    noise = rng.normal(size=(len(signal), 2)) @ [1, 1j] * (SPS / 2 / 10**0.5) ** 0.5  # 5 dB
    (burst,) = jpdf.receive_bursts(
        signal + noise, bits[0, 100:228], "msk", 8000, SPS, differential="gsm"
    )
    assert np.mean(burst.indices != bits[0, 100:8100]) < 0.0125  # Q(sqrt(2 Eb/N0)) at 4 dB


@pytest.mark.parametrize(("name", "code"), [("bpsk", "nrzi"), ("gmsk", None), ("gmsk", "nrzi")])
def test_a_long_preamble_of_flags_opens_one_burst(name, code, rng):
    bits = frames(rng, 3, 800, FLAG * 60)
    np.save("x.npy", received(rng, modulated(bits, name, code), eb_n0_db=20))
    flags = ["--constellation", name, "--table", "t.csv", *["--differential", code] * bool(code)]
    assert decode("x.npy", "--training", "0x" + "7E" * 6, *flags) == 0
    assert len(Path("t.csv").read_text().splitlines()) == 1 + 3
    for payload in bits[:, 580:900].astype(np.uint8):
        assert payload.tobytes() in np.load("bits.npy").tobytes()


def test_flags_are_followed_alike_at_any_chunking_and_to_the_end_of_the_stream(rng):
    samples = received(rng, modulated(frames(rng, 2, 2200, FLAG * 250), "gmsk"))[: 4000 * SPS]
    whole = [burst.start for burst in jpdf.receive_bursts(samples, FLAG * 4, "gmsk", 99, SPS)]
    receiver = BurstReceiver(2, FLAG * 4, "gmsk", 99, sps=SPS)
    bursts = [burst for chunk in np.array_split(samples, 37) for burst in receiver.process(chunk)]
    assert [burst.start for burst in bursts + receiver.finish()] == whole
    assert len(whole) == 2


def test_short_bursts_of_flags_back_to_back_stay_apart(rng):
    bits = frames(rng, 1, 640, [])
    bits[0, 100:740].reshape(8, 80)[:, :32] = FLAG * 4
    assert (
        len(jpdf.receive_bursts(received(rng, modulated(bits, "msk")), FLAG * 4, "msk", 80, SPS))
        == 8
    )


def test_fm_demodulated_audio_decodes_as_the_errors_advise(rng, capsys):
    bits = frames(rng, 2, 400)
    samples = received(rng, modulated(bits, "gmsk", "nrzi"), 1, eb_n0_db=30)[:, 0] - 0.5
    wavfile.write("fm.wav", 38400, -np.angle(samples[1:] * samples[:-1].conj()) / 4)
    given = ["fm.wav", "--training", SYNC, "--differential", "nrzi", "--burst-length", "400"]
    advice = "--center-frequency 0 --constellation bpsk"
    for wrong in ([], ["--center-frequency", "12k"]):
        assert decode(*given, "--constellation", "gmsk", *wrong) != 0
        assert advice in " ".join(capsys.readouterr().err.split())
    assert decode(*given, *advice.split()) == 0
    assert np.array_equal(np.load("bits.npy"), bits[:, 100:500].ravel())


@pytest.mark.parametrize(
    ("training", "name", "options", "cause"),
    [
        (SYNC, "qpsk", {"differential": "nrzi"}, "nrzi goes only with"),
        (SYNC, "oqpsk", {"differential": "gsm"}, "gsm goes only with"),
        (SYNC, "bpsk", {"differential": True}, "differential must be.*nrzi"),
        (jpdf.training_sequence(32), "oqpsk", {}, "must be bits"),
        (SYNC, "oqpsk", {"refine": False}, "refine must be True"),
        ([None] * 32, "msk", {}, "training"),
        ([SYNC_BITS] * 2, "msk", {"differential": "nrzi"}, "one user"),
        (SYNC, "msk", {"differential": "nrzi", "max_carrier_offset": 0.3}, "max_carrier_offset"),
    ],
)
def test_what_cannot_be_received_is_refused(training, name, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        jpdf.receive_bursts(np.zeros(100), training, name, 100, **options)


@pytest.mark.parametrize(
    "call",
    [
        jpdf.constellation_points,
        lambda name: jpdf.symbols_from_bits(SYNC, name),
        lambda name: jpdf.soft_bits(np.ones(9), name),
        lambda name: jpdf.detect(np.ones((99, 1)), np.ones(32), name),
        lambda name: jpdf.detect_burst(np.ones((99, 1)), np.ones(32), name),
        lambda name: jpdf.burst_receiver(1, name, np.ones(32), 100),
    ],
)
def test_other_entry_points_say_which_ones_take_the_names(call):
    with pytest.raises(ValueError, match="only receive_bursts and jpdf decode"):
        call("GMSK")


def test_the_block_refuses_a_differential_code():
    with pytest.raises(ValueError, match="no option differential"):
        jpdf.burst_receiver(1, "bpsk", np.ones(32), 100, differential="nrzi")


def test_the_example_prints_its_message(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "receive_gmsk.py"))
    assert capsys.readouterr().out.startswith("GMSK, received by name (")
