# SPDX-License-Identifier: GPL-3.0-or-later
"""MSER-JPDF in plain NumPy, to read beside the paper (Cai et al., arXiv:1510.07735) and to change.

Each function names the equations that it computes. The C++ kernels are tested against this code.
It is written for clarity, and is far slower than they are. Read it in this order:

    structure.py    the prefilter, the decimator and the short filter      (8) to (17), (27), (28)
    cost.py         the decisions, the SER estimate and its gradient       (18) to (48)
    branch.py       one branch and its updates                             Tables I and II
    printed.py      the choice of a branch and of its lengths              (13), (14), (51) to (55)
    summed.py       our change: the branches are added, not chosen among
    algorithm.py    runs either form as `algorithm="jpdf-reference"`
    self_tuning.py  one step of `algorithm="mser-jpdf"`, which is not in the paper

examples/change_the_kernel.py replaces one function, and compares the two receivers in a sweep.

The paper's letters, with the names that they have here:

    L, P       the antennas, and the window's length in symbols. `size` is their product, LP.
    r          (LP,) the window of samples, antenna after antenna, each with its newest sample first
    b          the wanted user's symbol, b0(i): a known symbol, or else the decision
    h          (LP,) that symbol's signature, h00(i), so that r = b h + interference + noise
    sigma      the noise's standard deviation per sample
    B          the number of branches. The paper numbers them with l.
    p, I       (I,) a branch's prefilter, which the paper calls the preprocessor, and its length
    T          (D, LP) a branch's decimator
    w, D       (D,) a branch's short filter (the reduced-rank receive filter), and its length
    x          a branch's output
    omega      a branch's gain: its output for r = h
    rho        the width of the kernel with which the SER is estimated
    M          the number of points in the constellation
    mu_w, mu_p the step sizes of w and of p

The points are 2 apart, as in the paper: BPSK is -1 and 1, and QAM has odd integers on each axis.
"""
