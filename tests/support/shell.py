"""The command line, run in this process in a folder of its own."""

import io
from dataclasses import dataclass

import pandas as pd
import pytest

from sparsemirt.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return read_table(io.StringIO(self.out))

    def assert_refused(self, *words):
        assert (self.status, self.out) == (2, "")
        message = self.err.partition("error: ")[2]
        assert all(word in message for word in words), self.err
        assert "=`" not in self.err and "Traceback" not in self.err


def read_table(source):
    return pd.read_csv(source, index_col=0)


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """The report takes longer than all the rest, so it is drawn only on request."""
    monkeypatch.chdir(tmp_path)

    def run(*words, report=False):
        with monkeypatch.context() as patch:
            if not report:
                patch.setattr("sparsemirt.cli.fit._report", lambda *_, **__: None)
            return Run(main([str(word) for word in words]), *capsys.readouterr())

    return run
