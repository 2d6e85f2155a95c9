import json
import textwrap

import pytest

from tests.helpers import STANDARD


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Run folders go here, where a test can see what is left."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", None)
    return folder


@pytest.fixture
def write(tmp_path):
    """A case in standard normal a and b, whose model is this source, with the output y."""

    def write(source, limit_state="3 - y", constants=None, **model):
        (tmp_path / "model.py").write_text(textwrap.dedent(source))
        if "command" not in model:
            model = {"python": "model.py:f", "outputs": ["y"], **model}
        case = {
            "constants": constants,
            "variables": {"a": STANDARD, "b": STANDARD},
            "model": model,
            "limit_state": limit_state,
        }
        (path := tmp_path / "case.yaml").write_text(json.dumps(case, indent=1))
        return path

    return write
