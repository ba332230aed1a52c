# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's algorithms and their rivals. Each adapts one filter per user, once a symbol."""
