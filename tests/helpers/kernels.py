"""Finds kernels that would be compiled, or read from the cache, while a machine moves."""

import sys
from contextlib import contextmanager

import numpy as np
import pytest

from rigctl.control.controller import Controller
from rigctl.control.players import stream

_SCALARS = {np.bool_: bool, np.int64: int, np.float64: float}


def _kind(value):
    """As much as decides which version of a kernel Numba needs."""
    if isinstance(value, np.ndarray):
        return value.itemsize, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return _SCALARS.get(type(value), type(value))


@contextmanager
def nothing_compiles_under_control():
    """Fails if rigctl calls a kernel in a test in a way that it had not before the test began."""
    dispatcher, control = type(stream.observe), Controller.run
    call, before, under_control = dispatcher.__call__, set(), set()
    calls = [before]

    def noted(kernel, *arguments):
        if sys._getframe(1).f_globals["__name__"].startswith("rigctl"):
            calls[-1].add((kernel.py_func, *map(_kind, arguments)))
        return call(kernel, *arguments)

    async def run(*arguments):
        calls.append(under_control)
        try:
            return await control(*arguments)
        finally:
            calls.append(set())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatcher, "__call__", noted)
        patch.setattr(Controller, "run", run)
        yield
    assert before
    assert not under_control - before, f"not compiled beforehand: {under_control - before}"
