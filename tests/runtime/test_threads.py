import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hgsolve.runtime.threads import numerical_work, run_on_threads


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_has_one_thread_inside_and_its_own_again_afterwards():
    with numerical_work():
        if not blas_threads():
            pytest.skip("this BLAS has no thread control")
    with threadpool_limits(limits=2, user_api="blas"):
        with numerical_work():
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_workers_run_side_by_side():
    everyone, seen = threading.Barrier(3, timeout=60), {}

    def work(worker):
        everyone.wait()
        seen[worker] = threading.get_ident()

    run_on_threads(work, 3)
    assert sorted(seen) == [0, 1, 2]
    assert len(set(seen.values())) == 3


def test_a_failure_on_a_helper_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_on_threads(lambda worker: 1 / (1 - worker), 2)
