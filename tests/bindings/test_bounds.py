# SPDX-License-Identifier: GPL-3.0-or-later
"""Records the calls that real work makes to the kernels, and repeats them with spoilt arrays.

Each call must be refused or survived. A call that is survived must leave its inputs and the memory
around its arrays alone, and must give indices that lie within the constellation. Under
scripts/sanitize, any other stray read or write ends the run too.
"""

import inspect
import pickle
import pkgutil
import sys
from contextlib import suppress
from importlib import import_module

import numpy as np
import pytest
from gnuradio import jpdf

from gnuradio.jpdf import bindings
from gnuradio.jpdf.packets import coding
from gnuradio.jpdf.receivers.streaming.registry import ALGORITHMS, ONLY_FOR_STUDY

MODULES = [
    import_module(f"{bindings.__name__}.{found.name}")
    for found in pkgutil.iter_modules(bindings.__path__)
]
REFUSALS = (ValueError, TypeError, IndexError)
MAX_POINTS = 16  # in any constellation that `work` uses
GUARD_BYTES = 256  # on each side of an array: four of the widest vectors


def work():
    sent = jpdf.training_sequence(900, "16qam", users=2).T
    samples = jpdf.Channel(2, 5, snr_db=25, doppler=1e-4).process(sent)
    # The NumPy reference is slow, and has no kernel of its own.
    for algorithm in (name for name in ALGORITHMS if name not in ONLY_FOR_STUDY):
        jpdf.detect(samples, sent[:100, 0], "16qam", algorithm=algorithm)
    jpdf.detect(samples, sent[:100].T, "16qam", branches=2, minimum_ser=True)
    jpdf.detect(samples, sent[:100].T, "16qam", cancel_users=True)
    for options in {"branches": 2, "rank": 3}, {"step": 0.01}:
        jpdf.detect(samples, sent[:100, 0], "16qam", algorithm="mser-jpdf", **options)
    jpdf.find_bursts(samples, sent[:100, 0], max_carrier_offset=0.1)
    real = jpdf.training_sequence(900, "bpsk")
    jpdf.detect_burst(jpdf.Channel(1, 2, snr_db=6).process(real), real[:100], "bpsk")
    jpdf.detect_burst(samples, sent[:100].T, "16qam")
    coding.decode(jpdf.soft_bits(sent[:, 0], "16qam"), 20, b"")
    stored = jpdf.Channel(taps=np.ones((1, 3, 2)), sps=2, clock_offset_ppm=50)
    jpdf.detect(stored.process(sent[:, 0]), sent[:100, 0], "16qam", sps=2)
    grid = sent[:, 0].reshape(45, 20)
    training = np.where(np.arange(45)[:, None] < 4, grid, np.nan)
    flat = jpdf.Channel(1, 3, profile="flat", snr_db=25).process(sent[:, 0])
    jpdf.detect_ofdm(flat.reshape(45, 20, 3), training, "16qam")


def kernels():
    """Each function and method, with all the places where it is known by name."""
    users = [module for name, module in sys.modules.items() if name.startswith(jpdf.__name__)]
    for module in MODULES:
        for name, thing in list(vars(module).items()):
            if inspect.isbuiltin(thing):
                yield [user for user in users if vars(user).get(name) is thing], name, thing
            elif inspect.isclass(thing) and not hasattr(thing, "__members__"):
                for method, value in list(vars(thing).items()):
                    if type(value).__name__ == "instancemethod":
                        yield [thing], method, getattr(thing, method)


@pytest.fixture(scope="module")
def calls():
    """By name, a function and the arguments of its last call."""
    seen = {}

    def recording(owner, name, function):
        def record(*arguments, **named):
            values = [*arguments, *named.values()]
            is_constructor = name == "__init__"
            if any(isinstance(value, np.ndarray) for value in values):
                label = f"{owner.__name__}.{name}"
                seen[label] = (owner, values[1:]) if is_constructor else (function, values)
            return function(*arguments, **named)

        return record

    work()  # imports everything that uses a kernel
    with pytest.MonkeyPatch.context() as patch:
        for owners, name, function in list(kernels()):
            for owner in owners:
                patch.setattr(owner, name, recording(owner, name, function))
        work()
    return seen


def misshapen(array):
    """Copies, so that each ends where its memory does."""
    for axis, size in enumerate(array.shape):
        for length in {0, size // 2, max(size - 1, 0), size + 1} - {size}:
            yield np.resize(array, (*array.shape[:axis], length, *array.shape[axis + 1 :]))
    yield array[None].copy()
    yield np.zeros((), array.dtype)


def extreme(array):
    values = {"i": (-1, 2**31 - 1), "f": (np.nan, np.inf, -1e30), "c": (np.nan, np.inf, -1e30)}
    return (np.full_like(array, value) for value in values.get(array.dtype.kind, ()))


def spoilt(arguments, spoil):
    for place, argument in enumerate(arguments):
        if isinstance(argument, np.ndarray):
            for array in spoil(argument):
                yield [*arguments[:place], array, *arguments[place + 1 :]]


@pytest.mark.parametrize("spoil", [misshapen, extreme])
def test_no_array_leads_a_kernel_astray(calls, spoil, vector_target):
    refused = 0
    for function, arguments in calls.values():
        for wrong in spoilt(arguments, spoil):
            try:
                function(*wrong)
            except REFUSALS:
                refused += 1
        for later, usual in calls.values():  # with whatever state the accepted calls left
            with suppress(*REFUSALS):
                later(*usual)
    assert len(calls) >= 20
    assert refused >= (300 if spoil is misshapen else 1)


class GuardedArray:
    """A copy of an array, between two zones of memory that are filled with one byte."""

    def __init__(self, original, fill):
        self._fill, self._before = fill, original.tobytes()
        self._memory = np.full(original.nbytes + 2 * GUARD_BYTES, fill, np.uint8)
        self.array = np.ndarray(original.shape, original.dtype, self._memory, GUARD_BYTES)
        self.array[...] = original

    def has_changed(self):
        return self.array.tobytes() != self._before

    def guards_are_intact(self):
        guards = np.r_[self._memory[:GUARD_BYTES], self._memory[-GUARD_BYTES:]]
        return bool((guards == self._fill).all())


def guarded_call(function, arguments, fill=0x5A):
    """Calls with guarded copies of the arrays. Returns the result, and those copies by position."""
    copies = {
        place: GuardedArray(argument, fill)
        for place, argument in enumerate(arguments)
        if isinstance(argument, np.ndarray)
    }
    passed = [copies[n].array if n in copies else value for n, value in enumerate(arguments)]
    try:
        return function(*passed), copies
    except REFUSALS:
        return None, copies


def output_positions(function, arguments):
    """The arguments that a kernel writes to: those for which it refuses a read-only array."""
    positions = set()
    for place, argument in enumerate(arguments):
        if isinstance(argument, np.ndarray):
            read_only = argument.copy()
            read_only.flags.writeable = False
            try:
                function(*arguments[:place], read_only, *arguments[place + 1 :])
            except REFUSALS as error:
                if "writeable" in str(error):
                    positions.add(place)
    return positions


def test_extreme_values_lead_to_no_write_outside_the_outputs(calls, vector_target):
    survived = 0
    for label, (function, arguments) in calls.items():
        outputs = output_positions(function, arguments)
        for wrong in spoilt(arguments, extreme):
            result, copies = guarded_call(function, wrong)
            survived += result is not None
            for place, copy in copies.items():
                assert copy.guards_are_intact(), f"{label} wrote beside argument {place}"
                assert place in outputs or not copy.has_changed(), f"{label} changed input {place}"
    assert survived >= 100


def test_extreme_values_give_indices_within_the_constellation(calls, vector_target):
    """Callers look points up by these indices, so one out of range would be a stray read."""
    checked = set()
    for label, (function, arguments) in calls.items():
        for wrong in spoilt(arguments, extreme):
            result, copies = guarded_call(function, wrong)
            returned = result if isinstance(result, tuple) else (result,)
            # An output array may be written only in part, so only its new entries are checked.
            written = [copy.array[copy.array != wrong[place]] for place, copy in copies.items()]
            for array in (*returned, *written):
                if isinstance(array, np.ndarray) and array.dtype == np.int32 and array.size:
                    assert 0 <= array.min() <= array.max() < MAX_POINTS, label
                    checked.add(label)
    assert len(checked) >= 3


def is_kernel_object(value):
    return type(type(value)).__name__ == "pybind11_type"


def is_stateless(function, arguments):
    """Whether it is a plain function that neither takes nor makes an object with state."""
    if not inspect.isbuiltin(function) or any(map(is_kernel_object, arguments)):
        return False
    return not is_kernel_object(guarded_call(function, arguments)[0])


def test_extreme_values_leave_no_trace_in_a_stateless_kernel(calls, vector_target):
    stateless = {label: call for label, call in calls.items() if is_stateless(*call)}
    assert len(stateless) >= 8
    for label, (function, arguments) in stateless.items():
        before, _ = guarded_call(function, arguments)
        assert before is not None, label
        for wrong in spoilt(arguments, extreme):
            guarded_call(function, wrong)
        # These guard zones read as NaN, so a read beyond an array would change the result too.
        after, _ = guarded_call(function, arguments, fill=0xFF)
        assert pickle.dumps(after) == pickle.dumps(before), label
