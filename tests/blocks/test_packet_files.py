# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import blocks, gr, jpdf
from support.flowgraphs import Stalled, wait_until


def copy(source, target, **options):
    graph, sink = gr.top_block(), jpdf.packet_file_sink(target, protect=source)
    graph.msg_connect(jpdf.packet_file_source(source, **options), "out", sink, "in")
    graph.run()
    return sink.fault()


@pytest.mark.parametrize("size", [0, 2500])
def test_a_file_is_copied_and_the_flowgraph_ends(rng, tmp_path, size):
    (tmp_path / "a").write_bytes(content := rng.bytes(size))
    assert copy(tmp_path / "a", tmp_path / "b", packet_bytes=7, passes=2) is None
    assert (tmp_path / "b").read_bytes() == content


def test_the_input_is_not_overwritten_under_another_name(tmp_path):
    (tmp_path / "a").write_text("precious")
    (tmp_path / "b").symlink_to(tmp_path / "a")
    assert "will not be overwritten" in copy(tmp_path / "a", tmp_path / "b")
    assert (tmp_path / "a").read_text() == "precious"


def test_a_missing_input_is_named_and_leaves_an_older_copy(tmp_path, caplog):
    (tmp_path / "b").write_text("older")
    assert "No packet arrived" in copy(tmp_path / "a", tmp_path / "b")
    assert "there is no file at" in caplog.text
    assert (tmp_path / "b").read_text() == "older"


def test_an_output_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "a").write_text("text")
    assert "No such file or directory" in copy(tmp_path / "a", tmp_path / "missing" / "b")


def paced_link(tmp_path, content, max_queue_bytes=1 << 30, **options):
    (tmp_path / "a").write_bytes(content)
    graph, file = gr.top_block(), jpdf.packet_file_source(tmp_path / "a", **options)
    transmitter = jpdf.packet_transmitter(max_queue_bytes=max_queue_bytes)
    graph.msg_connect(file, "out", transmitter, "in")
    graph.msg_connect(transmitter, "ready", file, "ready")
    return graph, transmitter


@pytest.mark.parametrize("max_queue_bytes", [115, 1 << 30])
def test_with_the_ready_wire_even_a_short_queue_drops_nothing(rng, tmp_path, max_queue_bytes):
    content = rng.bytes(10_000)
    graph, transmitter = paced_link(tmp_path, content, max_queue_bytes, packet_bytes=100)
    receiver, sink = jpdf.packet_receiver(1, senders=1), jpdf.packet_file_sink(tmp_path / "b")
    graph.connect(transmitter, receiver)
    graph.msg_connect(receiver, "out", sink, "in")
    graph.run()
    assert transmitter.counts() == {"sent": 100, "queued": 0, "dropped": 0}
    assert (tmp_path / "b").read_bytes() == content


def test_with_the_ready_wire_the_source_waits_for_the_air(tmp_path):
    graph, transmitter = paced_link(tmp_path, bytes(1_000_000), passes=1000)
    radio = Stalled()
    graph.connect(transmitter, radio, blocks.null_sink(8))
    graph.start()
    wait_until(lambda: radio.calls > 300 and transmitter.counts()["queued"] > 32)
    graph.stop()
    graph.wait()
    assert transmitter.counts()["queued"] <= 64


def test_a_second_run_sends_the_file_again(tmp_path):
    graph, transmitter = paced_link(tmp_path, bytes(500), packet_bytes=5)
    graph.connect(transmitter, blocks.null_sink(8))
    for runs in (1, 2):
        graph.run()
        assert transmitter.counts() == {"sent": 100 * runs, "queued": 0, "dropped": 0}


def test_a_transfer_goes_on_after_the_flowgraph_was_locked(tmp_path):
    graph, transmitter = paced_link(tmp_path, bytes(300_000))
    radio = Stalled()
    graph.connect(transmitter, radio, blocks.null_sink(8))
    graph.start()
    wait_until(lambda: transmitter.counts()["sent"] > 0)
    graph.lock()
    graph.unlock()
    radio.is_stalled = False
    graph.wait()
    assert transmitter.counts() == {"sent": 300, "queued": 0, "dropped": 0}


def test_without_the_wire_sending_starts_long_before_every_pass_is_queued(tmp_path):
    (tmp_path / "a").write_bytes(bytes(20_000_000))
    graph, file = gr.top_block(), jpdf.packet_file_source(tmp_path / "a", passes=1000)
    transmitter, sink = jpdf.packet_transmitter(), blocks.null_sink(8)
    graph.msg_connect(file, "out", transmitter, "in")
    graph.connect(transmitter, sink)
    graph.start()
    wait_until(lambda: sink.nitems_read(0) > 100_000)
    graph.stop()
    graph.wait()
    assert transmitter.counts()["dropped"] == 0
