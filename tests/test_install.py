import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_runs_a_bundled_profile_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*build, ROOT], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")

    # The kernels are the checkout's, so what it has compiled need not be compiled again.
    for package in (ROOT / "rigctl", ROOT / "sim" / "rigsim"):
        for cached in package.rglob("*.nb[ic]"):
            copy = tmp_path / "site" / cached.relative_to(package.parent)
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(cached, copy)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    homes = python("-c", "import rigctl, rigsim; print(rigctl.__file__, rigsim.__file__)").split()
    assert all(Path(home).is_relative_to(tmp_path) for home in homes)
    result = json.loads(python("-m", "rigctl", "run", "first-run", "--fast", "--json"))
    assert result["outcome"] == "completed"
