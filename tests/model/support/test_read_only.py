"""An install and a home that cannot be written. A file in a folder's place stops root too."""

import os
import subprocess
import sys

SCRIPT = """\
from cdc_model.support.compiled import compiled
from cdc_model.support.files import settle_matplotlib

settle_matplotlib()
import matplotlib

@compiled(nogil=True)
def double(x):
    return 2 * x

print(double(21), matplotlib.get_cachedir())
"""


def test_numba_and_matplotlib_use_the_cache(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for name in ("home", "__pycache__"):
        (tmp_path / name).touch()
    cache = tmp_path / "cache"
    settings = {"PATH": os.environ["PATH"], "HOME": tmp_path / "home", "CDCGEN_CACHE": cache}
    command = [sys.executable, tmp_path / "script.py"]
    run = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == (f"42 {cache / 'matplotlib'}\n", "")
    assert list(cache.glob("numba/*/*double*.nbc"))
