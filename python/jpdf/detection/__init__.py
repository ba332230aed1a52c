# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the imports of the "Adding an algorithm" sample of releases 1.0 and 1.1 working."""
