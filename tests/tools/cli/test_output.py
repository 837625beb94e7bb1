"""Showing a command's result."""

import errno
import io
import sys

import pytest

from gb_pcamg._tools.cli import output


@pytest.mark.parametrize(("platform", "kind"), [("win32", BrokenPipeError), ("linux", OSError)])
def test_a_closed_pipe_on_windows(platform, kind, monkeypatch):
    class Closed(io.StringIO):
        def flush(self):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(sys, "stdout", Closed())
        with pytest.raises(kind) as caught:
            output.show(1.0, as_json=False)
    assert caught.type is kind
