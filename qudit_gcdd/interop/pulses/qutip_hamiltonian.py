"""Schedules and programs as time-dependent operators of QuTiP."""

from functools import partial
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._optional import require
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError
from qudit_gcdd.interop.pulses.conventions import checked_program
from qudit_gcdd.interop.pulses.terms import sampled_terms
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.schedule import ProtectedSchedule


@one_thread
def to_qutip(subject: ProtectedSchedule | PulseProgram) -> Any:
    """The Hamiltonian of a schedule or a program as a `qutip.QobjEvo`, in rad/s against seconds.

    The matrices are those of `subject.hamiltonian`, so site 0 is the last of QuTiP's `dims`. A
    program's includes the idealised interactions, but no photon scattering. Before the start and
    after the end it is zero. Give the solver a `max_step` below the period, or a program's `dt`.
    """
    qutip = require("qutip", "qutip", "to_qutip")
    if not isinstance(subject, ProtectedSchedule | PulseProgram):
        raise InputError(
            f"to_qutip takes a ProtectedSchedule or a PulseProgram, got {type(subject).__name__}"
        )
    _checks.dense_dimension("the register", subject.dims)
    dims = [list(subject.dims[::-1])] * 2
    if isinstance(subject, ProtectedSchedule):
        return qutip.QobjEvo(partial(_hamiltonian, subject, dims))
    terms = [
        [qutip.Qobj(operator, dims=dims).to("csr"), np.pad(row, (1, 2))]
        for operator, row in sampled_terms(checked_program(subject))
    ]
    times = subject.dt * np.arange(-1, subject.num_samples + 2)
    return qutip.QobjEvo(terms, tlist=times, order=0, compress=False)


def _hamiltonian(schedule: ProtectedSchedule, dims: list[list[int]], t: float) -> Any:
    from qutip import Qobj

    running = 0 <= t <= schedule.duration * (1 + 1e-14)  # integrators look past the end
    return Qobj(schedule.hamiltonian(t if running else 0.0) * running, dims=dims)
