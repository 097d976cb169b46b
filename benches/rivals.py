"""What an expert would use instead of parasine: hypre, CHOLMOD, a Krylov reduction and a compiled explicit method.

Each rival runs from the assembled system to the last frame on the free nodes, so assembly is left out, in the rivals'
favour. experts.py times them, on one thread.
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from assembly import Box, System
from reference import Array
from scipy.signal import lfilter

SOURCE = Path(__file__).with_suffix(".c")
FLAGS = ["-O3", "-march=native", "-shared", "-fPIC", "-I/usr/include/hypre", "-I/usr/include/suitesparse"]
TOLERANCE = ctypes.c_double(1e-8)

# Takes a right-hand side and a guess.
Solve = Callable[[Array, Array], Array]
# Sets up a solver for a matrix of the system.
Method = Callable[[System, Any], Solve]


@cache
def compiled() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/rivals.so"
        subprocess.run(["mpicc", *FLAGS, str(SOURCE), "-o", path, "-lHYPRE", "-lcholmod"], check=True)
        # MPI's plug-ins look for its symbols in the global namespace.
        library = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
    library.start()
    return library


def call(name: str, *arguments: Any) -> ctypes.c_void_p:
    """Arrays go as pointers, so they must be contiguous, and of C's int or double."""
    function = getattr(compiled(), name)
    function.restype = ctypes.c_void_p
    passed = [ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else a for a in arguments]
    return ctypes.c_void_p(function(*passed))


def solver(kind: str, *arguments: Any) -> Solve:
    handle = call(f"{kind}_new", *arguments)

    def solve(b: Array, guess: Array) -> Array:
        x = guess.copy()
        call(f"{kind}_solve", handle, np.ascontiguousarray(b), x)
        return x

    return solve


def cholmod(_system: System, a: Any) -> Solve:
    a.sort_indices()
    return solver("cholesky", a.shape[0], a.indptr, a.indices, a.data)


def boomeramg(_system: System, a: Any, aggressive: int = 0) -> Solve:
    return solver("boomer", a.shape[0], np.diff(a.indptr), a.indices, a.data, aggressive, TOLERANCE)


def pfmg(system: System, a: Any) -> Solve:
    """The free nodes must fill a box."""
    axes = range(system.free.ndim)
    # hypre counts the fastest axis first.
    shape = np.array([system.free.any(tuple(j for j in axes if j != i)).sum() for i in reversed(axes)], np.intc)
    strides = np.cumprod(np.r_[1, shape[:-1]])
    bands = np.stack([np.r_[np.zeros(stride), a.diagonal(-stride)] for stride in [0, *strides]], 1)
    return solver("pfmg", len(axes), shape, np.ascontiguousarray(bands), TOLERANCE)


def stepping(s: System, method: Method) -> Array:
    """Each step solves for the weighted mean of its two frames, from an extrapolated guess."""
    rate = 1 / (s.theta * s.dt)
    solve = method(s, s.shifted(rate))
    before = u = s.initial
    for signal in s.signal:
        mean = solve(rate * s.mass * u + s.base + signal * s.swing, u + s.theta * (u - before))
        before = u
        u = (mean - (1 - s.theta) * u) / s.theta
    return u


def reduction(s: System, method: Method, shifts: int, rounds: int) -> Array:
    """Rational Arnoldi on the load's shapes, and then all steps on the projected system.

    It is told how many rounds give 1e-6, and so spends nothing on finding out.
    """
    span = len(s.signal) * s.dt
    solvers = [method(s, s.shifted(rate)) for rate in np.geomspace(3 / span, 1 / s.dt, shifts)]
    # The unknown is the change since the start, which makes the initial state a load.
    start = s.base - s.k @ s.initial
    loads = [b for b in (start, s.swing) if b.any()]
    basis = np.zeros((rounds * shifts * len(loads), len(start)))
    for j in range(len(basis)):
        turn, load = divmod(j, len(loads))
        w = solvers[turn % shifts](loads[load], basis[j])
        # One pass of Gram-Schmidt would lose orthogonality.
        for _ in range(2):
            w -= basis[:j] @ (s.mass * w) @ basis[:j]
        basis[j] = w / np.sqrt(w @ (s.mass * w))
        loads[load] = s.mass * basis[j]
    eigenvalues, vectors = scipy.linalg.eigh(basis @ (s.k @ basis.T))
    modes = zip(eigenvalues * s.dt, vectors.T @ (basis @ start), vectors.T @ (basis @ s.swing), strict=True)
    # The steps of one mode are a recurrence, which lfilter runs in compiled code.
    ends = [lfilter([s.dt], [1 + s.theta * z, (1 - s.theta) * z - 1], a + b * s.signal)[-1] for z, a, b in modes]
    return np.asarray(s.initial + vectors @ ends @ basis)


def legendre_steps(box: Box, u: Array, dt: float, sources: Iterable[Array]) -> None:
    """Advances u by one step for each source, with the fewest stages that are stable."""
    largest_eigenvalue = 4 * (box.gx.max() + box.gy.max())
    stages = 2
    while (stages**2 + stages - 2) / 2 < dt * largest_eigenvalue:
        stages += 1
    work = np.zeros(3 * u.size)
    step = ctypes.c_double(dt)
    growth = ctypes.c_double(box.growth)
    for f in sources:
        call("legendre_step", len(u), stages, step, box.gx, box.gy, f, growth, u, work)


def legendre(box: Box) -> Array:
    """Runge-Kutta-Legendre steps of second order. That is not parasine's scheme, so their errors differ."""
    u = box.initial.copy()
    legendre_steps(box, u, box.problem.dt, box.sources)
    return np.ravel(u)
