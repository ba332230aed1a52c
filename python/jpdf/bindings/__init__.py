# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ kernels, one extension module for each source file here. Private."""
