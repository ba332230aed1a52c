# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiments, and the figures and tables made from them."""
