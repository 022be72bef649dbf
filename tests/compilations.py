import contextlib

import jax


@contextlib.contextmanager
def counting_compilations():
    """Gives a list that gains an entry for each program that is compiled or read from a cache."""
    seen = []

    def listen(event, _duration, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
