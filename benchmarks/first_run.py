"""A first run, with nothing compiled, beside the same of an earlier commit.

`python -m benchmarks.first_run [COMMIT]`; by default the last that compiled in one process.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_EARLIER = "3da79b8"
_ROUNDS = 2


def _first_and_second(tree: Path) -> tuple[float, float, float]:
    """Seconds of the first run, on the clock and on all cores, and of the second on the clock."""
    with tempfile.TemporaryDirectory() as scratch:
        path = os.pathsep.join(map(str, (tree, tree / "sim")))
        environment = os.environ | {"NUMBA_CACHE_DIR": scratch, "PYTHONPATH": path}

        def seconds(*arguments: str) -> tuple[float, float]:
            start, used = time.perf_counter(), sum(os.times()[2:4])
            command = [sys.executable, "-m", "rigctl", *arguments]
            subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)
            return time.perf_counter() - start, sum(os.times()[2:4]) - used

        first, second = (seconds("run", "neuber-random", "--json", "--out", out) for out in "12")
        return *first, second[0]


def main() -> None:
    """Print the table."""
    commit = sys.argv[1] if sys.argv[1:] else _EARLIER
    archive = subprocess.check_output(["git", "archive", commit], cwd=_ROOT)
    with tempfile.TemporaryDirectory() as earlier, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(earlier, filter="data")
        rounds = [[*map(_first_and_second, (_ROOT, Path(earlier)))] for _ in range(_ROUNDS)]
    print(f"| `rigctl run neuber-random` | Now | At {commit} | Ratio |")
    print("|---|--:|--:|--:|")
    for row, name in enumerate(("First run", "Its processor time", "Second run")):
        now, then = (min(times[tree][row] for times in rounds) for tree in (0, 1))
        print(f"| {name} | {now:.1f} s | {then:.1f} s | {now / then:.2f} |")


if __name__ == "__main__":
    main()
