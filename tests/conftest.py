"""Settings for the whole suite. Its limits of time are in `pyproject.toml`."""

import signal


def pytest_configure():
    """Heed Ctrl-C also in a background job, whose processes would all ignore it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
