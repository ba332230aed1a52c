import pytest
from gnuradio import gr, jpdf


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
