# SPDX-License-Identifier: GPL-3.0-or-later
import pytest

from gnuradio.jpdf.simulation.complexity import operations, pcr


# Tables III and IV, worked out term by term for LP = 120, D = 10, I = 12 and B = 4.
@pytest.mark.parametrize(
    ("algorithm", "bpsk", "qam"),
    [
        ("lms", (241, 240), (241, 240)),
        ("mser", (361, 240), (725, 600)),
        ("mser-jio", (9600 + 70 + 240 + 9, 8400 + 239), (12000 + 70 + 480 + 17, 10800 + 483)),
        ("mser-mswf", (144000 + 4800 + 177, 149999), (144000 + 6000 + 301, 144000 + 7321)),
        ("mser-eig", (1728000, 1728000), (1728000, 1728000)),
        (
            "jpdf-paper",
            (5832 + 560 + 24 - 288, 5784 + 520 - 288),
            (11664 + 2000 + 32 - 576, 11616 + 1880 + 960 - 576),
        ),
    ],
)
def test_the_counts_are_those_of_the_tables(algorithm, bpsk, qam):
    assert (operations(algorithm, 120), operations(algorithm, 120, qam=True)) == (bpsk, qam)


@pytest.mark.parametrize(
    ("algorithm", "branches", "published"),
    [
        ("jpdf-paper", 2, 1.1e-5),
        ("jpdf-paper", 4, 5.53e-6),
        ("mser-mswf", 1, 1.47e-7),
        ("mser-jio", 1, 3.292e-6),
    ],
)
def test_the_counts_explain_the_papers_pcr_where_errors_are_rare(algorithm, branches, published):
    """At 12 dB its BPSK curves are near 1e-3. Its table fits 180 weights, not the stated 120."""
    cost = operations(algorithm, 180, branches=branches).multiplications
    assert pcr(2e-3, cost) < published < pcr(0, cost)


def test_pcr_is_a_packets_chance_over_its_multiplications():
    assert pcr(0.5, 100, packet_symbols=2) == 0.25 / 200
    assert pcr(0, 100) == 1 / 2000


def test_an_algorithm_that_the_paper_does_not_count_is_refused():
    with pytest.raises(ValueError, match="'rls'"):
        operations("rls", 120)
