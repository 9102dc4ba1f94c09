import logging

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes lines as a log, and returns its path."""

    def written(*lines, name="log.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.INFO, logger="rr_gym")
    return caplog
