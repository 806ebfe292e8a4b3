import signal
import sys
from types import SimpleNamespace

import pytest

from faradic_ui.cli import main


@pytest.fixture
def cli(monkeypatch, capfd):
    """Runs the command line in this process, which saves importing scipy for every case."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["faradic", *map(str, arguments)])
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        with pytest.raises(SystemExit) as exit:
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        out, err = capfd.readouterr()
        return SimpleNamespace(code=exit.value.code or 0, out=out, err=err)

    return run
