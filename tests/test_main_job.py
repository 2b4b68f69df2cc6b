"""The README's main job, and the script in examples/. tests/command/ has the details."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from skimpulse._command import main

from . import images

SCRIPT = Path(__file__).parents[1] / "examples" / "denoise.py"


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["denoise.py", *args])
        runpy.run_path(str(SCRIPT), run_name="__main__")

    return run


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["--demo"]) == 0
    _, line = capsys.readouterr().out.splitlines()
    _, median, ours = (float(part.split()[-2]) for part in line.split(","))
    assert ours > median + 8
    assert Image.open("demo_denoised.png").size == (451, 300)
    assert Path("demo_denoised_comparison.png").exists()


def test_script_without_a_file(script):
    script("--method", "median")
    assert Image.open("denoised.png").size == (451, 300)
    assert Path("denoised_comparison.png").exists()


def test_script_keeps_its_flags(script, capsys):
    clean = images.grey()
    Image.fromarray(clean).save("clean.png")
    Image.fromarray(images.noisy(clean)).save("in.png")
    Path("out.png").write_text("an earlier result")
    script("in.png", "-o", "out.png", "--clean", "clean.png", "--method", "auto")
    assert images.psnr(clean, np.array(Image.open("out.png"))) > 33
    assert "PSNR" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="1"):
        script("in.png", "-o", "in.png")
