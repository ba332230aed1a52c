# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiments, and the figures and tables that `jpdf reproduce` makes from them.

contenders.py lists the test cases and the algorithms, and experiments.py combines them into sweeps.
figures.py and tables.py present the results.
"""
