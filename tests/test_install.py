"""The wheel, away from the checkout."""

import os
import subprocess
import sys
import zipfile

from momrel.version import identify_build
from tests.helpers import ROOT


def test_the_wheel_has_its_examples_its_style_and_its_types(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed := tmp_path / "site-packages")
    assert (installed / "momrel" / "py.typed").exists()

    def momrel(*arguments):
        environment = os.environ | {"PYTHONPATH": str(installed), "PYTHONIOENCODING": "utf-8"}
        return subprocess.check_output(
            [sys.executable, "-m", "momrel", *arguments],
            cwd=tmp_path,
            env=environment,
            encoding="utf-8",
        )

    momrel("example", "frame")
    printed = momrel("run", "frame.yaml", "--allow-code", "--report", "frame.html")
    assert "FORM       2.980" in printed
    assert f"build {identify_build()}" in (tmp_path / "frame.html").read_text("utf-8")
