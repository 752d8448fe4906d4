"""A simulated campaign on all cores, beside the same on one. Start-up is included."""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rigctl.system import cores

SPECIMENS = 50


def _campaign(folder: Path, seeds: int, *options: str) -> tuple[float, object]:
    file = folder / "campaign.toml"
    file.write_text(f'[[group]]\nprogram = "neuber-random"\nseeds = {seeds}\n', encoding="utf-8")
    out = tempfile.mkdtemp(dir=folder)
    command = [sys.executable, "-m", "rigctl", "campaign", file, "--simulate", "--out", out]
    start = time.perf_counter()
    done = subprocess.run([*command, "--json", *options], capture_output=True, check=True)
    return time.perf_counter() - start, json.loads(done.stdout)


def ceiling(folder: Path) -> float:
    """The speed-up of wholly separate one-core campaigns, which is all that the machine has."""
    with ThreadPoolExecutor(cores()) as threads:
        alone, _ = _campaign(folder, 4, "--workers", "1")
        folders = [Path(tempfile.mkdtemp(dir=folder)) for _ in range(cores())]
        together = threads.map(lambda own: _campaign(own, 4, "--workers", "1")[0], folders)
        return cores() * alone / max(together)


def main() -> None:
    """Print the speed-up as a row of a Markdown table."""
    with tempfile.TemporaryDirectory() as name:
        _campaign(Path(name), 1)  # Compiles the kernels.
        one_core, expected = _campaign(Path(name), SPECIMENS, "--workers", "1")
        all_cores, found = _campaign(Path(name), SPECIMENS)
        most = ceiling(Path(name))
    if found != expected:
        sys.exit("the results depend on the number of workers")
    print(
        f"| Campaign of {SPECIMENS} simulated specimens on {cores()} cores | {all_cores:.1f} s "
        f"| one core, {one_core:.1f} s | {one_core / all_cores:.2f} times "
        f"| separate processes, {most:.2f} times |"
    )


if __name__ == "__main__":
    main()
