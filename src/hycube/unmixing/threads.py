"""Holds BLAS to one thread."""

from contextlib import AbstractContextManager


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices here are small, and several commands may run at once: more only collide."""
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limit
