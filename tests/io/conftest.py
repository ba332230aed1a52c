# SPDX-License-Identifier: GPL-3.0-or-later
import pytest

from gnuradio.jpdf.io import blobs, reading


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(reading, "_CHUNK_SAMPLES", 500)
    monkeypatch.setattr(blobs, "BLOCK_BYTES", 999)
