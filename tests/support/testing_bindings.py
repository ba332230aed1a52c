# SPDX-License-Identifier: GPL-3.0-or-later
"""The module of tests/bindings/testing.cc. Where it is absent, importing this skips a test file."""

import pytest

testing = pytest.importorskip(
    "gnuradio.jpdf.bindings.testing",
    reason="the test-only bindings are not built: configure with -DJPDF_TEST_BINDINGS=ON",
)
