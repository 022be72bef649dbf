import threadpoolctl

from jaxmoea.machine.blas import one_blas_thread


def threads():
    return {
        own["num_threads"] for own in threadpoolctl.threadpool_info() if own["user_api"] == "blas"
    }


def test_the_limit_ends_with_its_last_user_in_any_order():
    with one_blas_thread():  # This loads the libraries.
        pass
    with threadpoolctl.threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == {2}
