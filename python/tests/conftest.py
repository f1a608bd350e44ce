"""Designs that several tests look at."""

import os
import signal
from collections.abc import Iterator

import matplotlib.pyplot as plt
import pytest

import dissipa
from networks import chain

os.environ["MPLBACKEND"] = "agg"
plt.switch_backend("agg")
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def linked() -> dissipa.Design:
    return dissipa.design(chain(), max_links=2)


@pytest.fixture(scope="session")
def front() -> dissipa.Front:
    return dissipa.sweep(chain(), max_links=2)


@pytest.fixture(autouse=True)
def _close_figures() -> Iterator[None]:
    yield
    plt.close("all")
