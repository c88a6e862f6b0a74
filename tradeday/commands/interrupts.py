"""Keeping Ctrl-C from the solvers."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reliable_ctrl_c() -> Iterator[None]:
    """CLP takes over SIGINT while it solves, and cannot be told not to: it cuts the solve short and the run goes on.

    So the signal is blocked, and a thread that waits for it passes it on under another number. Threads inherit the
    block, so this must come before NumPy is imported and starts its own.
    """
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if sys.platform == "win32" or not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    main, done = threading.get_ident(), threading.Event()

    def relay() -> None:
        while signal.sigwait({signal.SIGINT}) and not done.is_set():
            signal.pthread_kill(main, signal.SIGUSR1)

    handler = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    waiter = threading.Thread(target=relay, daemon=True)
    waiter.start()
    try:
        yield
    finally:
        done.set()
        if waiter.is_alive() and waiter.ident is not None:
            signal.pthread_kill(waiter.ident, signal.SIGINT)
        waiter.join()
        signal.signal(signal.SIGUSR1, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
