# SPDX-License-Identifier: GPL-3.0-or-later
"""conda packages some components of GNU Radio apart, so an environment may lack them."""

from importlib.util import find_spec

import pytest

ABSENT = [name for name in ("grc", "qtgui", "soapy", "uhd") if not find_spec(f"gnuradio.{name}")]


def needs(name):
    return pytest.mark.skipif(name in ABSENT, reason=f"this GNU Radio has no {name}")
