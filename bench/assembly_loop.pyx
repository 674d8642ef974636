# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# distutils: extra_compile_args = -O3 -march=native
"""K* by a hand-written loop, compiled for this machine."""

from libc.math cimport M_PI


def assemble(double[::1] x, double[::1] y, double[::1] nx, double[::1] ny,
             double[::1] weights, double[::1] curvature, double[:, ::1] out):
    cdef Py_ssize_t i, j, n = x.shape[0]
    cdef double dx, dy
    for i in range(n):
        for j in range(n):
            dx = x[i] - x[j]
            dy = y[i] - y[j]
            out[i, j] = weights[j] * (dx * nx[i] + dy * ny[i]) / (2 * M_PI * (dx * dx + dy * dy))
        out[i, i] = curvature[i] * weights[i] / (4 * M_PI)
