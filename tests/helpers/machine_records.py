"""Records as other machines write them, drawn from a seed, with what truly happened.

The loops are Masing's, of Man-Ten, and share no code with the product.
"""

from dataclasses import dataclass

import numpy as np

from rigctl.formats.channels import Channels
from rigctl.formats.plan import Gaps

E, K, N = 203e3, 1096.0, 0.187
_STRESSES = np.linspace(0, 700, 2000)
_STRAINS = _STRESSES / E + (_STRESSES / K) ** (1 / N)


@dataclass
class Drawn:
    channels: Channels
    choices: dict
    failed: bool
    cycles: float
    """Until the tensile load had halved or the specimen broke, or else in all."""
    slack: float
    """By so many cycles the file leaves that open."""
    amplitude: float
    """Of stress at half life."""


def loops(amplitude, phase, shape="triangle"):
    """Strain and stress of a stable test."""
    wave = np.sin(2 * np.pi * phase)
    wave = wave if shape == "sine" else np.arcsin(wave) * 2 / np.pi
    sign = np.where((phase + 0.25) % 1 < 0.5, 1, -1)
    travelled = np.interp(amplitude * (sign * wave + 1) / 2, _STRAINS, _STRESSES)
    return amplitude * wave, sign * (2 * travelled - np.interp(amplitude, _STRAINS, _STRESSES))


def draw(seed, **fixed):
    rng = np.random.default_rng(seed)

    def one(*options):
        return options[rng.integers(len(options))]

    choices = {
        "amplitude": one(0.001, 0.003, 0.005, 0.012),
        "mean": one(0.0, 0.0, 0.01),
        "wave": one("sine", "triangle"),
        "per_cycle": one(24.0, 50.0, rng.uniform(30, 90), rng.uniform(150, 300)),
        "softening": one(0.0, 0.25, -0.15),
        "ending": one("run-out", "crack", "fracture", "mid-fracture"),
        "stored": one("all", "all", "counter", "time", "rows", "some rows"),
        "phase": one(0.0, 0.25, rng.uniform(), rng.uniform()),
        "idle": one(0, 40, 3000),
        "noise": one(0.0, 0.001, 0.003),
        "serrations": one(0.0, 0.0, 0.04, 0.1),
        "spikes": one(0, 0, 6),
        "gauge": one("strain", "strain", "strain", "stroke", None),
        "flies_to": one(0.002, 0.25, -0.25),
    } | fixed
    if not choices["gauge"] and "fracture" in choices["ending"]:
        choices["per_cycle"] = 200.0  # Only its speed tells it from an unloading.
    sparse = choices["stored"] not in ("all", "rows")
    life = int(rng.integers(300, 5000) if sparse else rng.integers(30, 150))
    return _Maker(rng, choices, life).drawn()


class _Maker:
    """Phase counts cycles from the start: peaks are at n + 1/4, and valleys at n + 3/4."""

    def __init__(self, rng, choices, life):
        self.rng, self.choices, self.life = rng, choices, life
        self.__dict__ |= choices
        self.tip = float(np.interp(self.amplitude, _STRAINS, _STRESSES))
        self.breaks = life - 1 + rng.uniform(0.15, 0.25) if "fracture" in self.ending else np.inf
        self.crack = max(0.1 * life, 8)  # cycles in which the tensile load halves

    def hardness(self, phase):
        return 1 + self.softening * np.exp(-phase / (0.03 * self.life))

    def left(self, phase):
        """The share of its tension that the specimen still bears."""
        grown = np.clip((phase - (self.life - 1 - self.crack)) / self.crack, 0, 1.4)
        return 1 - 0.5 * grown**2 * (self.ending == "crack")

    def signals(self, phase):
        strain, stress = loops(self.amplitude, phase, self.wave)
        first = np.interp(strain, _STRAINS, _STRESSES)
        stress = np.where((phase < 0.25) & (self.mean == 0), first, stress) * self.hardness(phase)
        return self.mean + strain, np.where(stress > 0, self.left(phase), 1) * stress

    def kept_cycles(self, end):
        """From 1. As machines do: the first, some a decade, and the last."""
        if self.stored in ("all", "rows"):
            return np.arange(1, end + 1)
        spaced = np.geomspace(1, end, 20).round()
        return np.unique([1, 2, 3, *spaced, *range(50, end, 50), *range(end - 3, end + 1)])

    def drawn(self):
        end = self.life + int(0.3 * self.crack) * (self.ending == "crack")
        kept = self.kept_cycles(end)
        channels = self.rows(kept) if "rows" in self.stored else self.samples(kept)
        failed, is_sparse = self.ending != "run-out", kept.size < end
        slack = 1.0 + (0.03 * self.crack if self.ending == "crack" else 0.0)
        slack += 0.15 * self.crack + 12 if is_sparse and self.ending == "crack" else 0.0
        amplitude = self.tip * self.hardness(self.life / 2)
        return Drawn(channels, self.choices, failed, self.life - failed / 2, slack, amplitude)

    def rows(self, kept):
        phase = (kept[:, None] - [0.75, 0.25]).ravel()
        strain, stress = self.signals(phase)
        if "fracture" in self.ending:
            stress[-2], strain[-2] = (
                0.01 * self.tip,
                self.mean + self.rng.uniform(-0.5, 3) * self.amplitude,
            )
        strain, stress = self.noisy(strain, stress)
        if self.spikes and self.gauge:
            strain[2 * self.rng.integers(5, kept.size - 5)] += 0.03
        time, counter = np.repeat(2.0 * kept, 2), np.repeat(kept.astype(float), 2)
        return self.channels(time, strain, stress, counter, row_is_cycle=True)

    def samples(self, kept):
        phase = np.arange(0, kept[-1], 1 / self.per_cycle)
        window = np.floor(np.maximum(phase - self.phase, 0)) + 1  # A stored loop begins anywhere.
        phase = phase[np.isin(window, kept) | (phase > kept[-1] - 3)]
        phase = phase[phase < self.breaks]
        strain, stress = self.signals(phase)
        self.serrate(phase, strain, stress)
        if "fracture" in self.ending:
            after = np.zeros(200) if self.ending == "fracture" else np.array([0.8, 0.4])
            flown = self.flies_to if self.ending == "fracture" else 1e-4
            phase = np.append(phase, phase[-1] + np.arange(1, after.size + 1) / self.per_cycle)
            strain = np.append(strain, np.full(after.size, strain[-1] + flown))
            stress = np.append(stress, stress[-1] * after)
        if self.mean == 0 and self.idle:
            drift = 2e-4 * self.rng.uniform(-1, 1, self.idle)
            phase = np.append(np.arange(-self.idle, 0) / self.per_cycle, phase)
            strain, stress = np.append(drift, strain), np.append(np.zeros(self.idle), stress)
        strain, stress = self.noisy(strain, stress)
        for at in self.rng.integers(5, phase.size - 10, self.spikes):
            signal, size = ((strain, self.amplitude), (stress, self.tip))[self.rng.integers(2)]
            signal[at : at + self.rng.integers(1, 3)] += size * self.rng.choice([-4, -1.5, 1.5, 4])
        counter = np.floor(np.maximum(phase, 0)) + 1 if self.stored == "counter" else None
        in_gaps = Gaps.CYCLING if self.stored == "time" else None
        return self.channels(2 * (phase - phase[0]), strain, stress, counter, in_gaps=in_gaps)

    def serrate(self, phase, strain, stress):
        """Elastic steps back from plastic flow, of one or two samples."""
        if self.amplitude < 0.005 or self.per_cycle < 40:
            return
        outward = np.flatnonzero((phase % 0.5 > 0.03) & (phase % 0.5 < 0.21))
        at = outward[:-10][self.rng.uniform(size=outward.size - 10) < 8 / self.per_cycle]
        at = at[np.diff(at, prepend=-9) > 3]
        back = np.sign(stress[at]) * min(2 * self.serrations * self.amplitude, 0.4 * self.tip / E)
        strain[at], stress[at] = strain[at] - back, stress[at] - E * back
        if self.per_cycle > 100:
            strain[at + 1], stress[at + 1] = strain[at], stress[at]

    def noisy(self, strain, stress):
        return (
            signal + self.rng.normal(0, 2 * self.noise * size, signal.size)
            for signal, size in ((strain, self.amplitude), (stress, self.tip))
        )

    def channels(self, time, strain, stress, counter, **more):
        nothing = np.full(stress.size, np.nan)
        stroke = (
            35 + 20 * strain + 1e-4 * stress * (self.ending == "crack")
            if self.gauge == "stroke"
            else nothing
        )
        strain = strain if self.gauge == "strain" else nothing
        return Channels(time, strain, stress, counter, stroke, **more)


def miss(drawn, run, loop):
    """How an analysis differs from the truth; empty if it does not."""
    summary = run.summary
    if (summary.outcome == "failed") != drawn.failed:
        return f"{summary.outcome}: {summary.cause}"
    if abs(summary.cycles - drawn.cycles) > drawn.slack:
        return f"{summary.cycles} cycles for {drawn.cycles}"
    if summary.blocks != summary.cycles:
        return "a block is not a cycle"
    # A sampled wave misses its tips, by up to half a sample.
    coarse = 2 / drawn.choices["per_cycle"] * (drawn.choices["wave"] == "triangle")
    if abs(loop.stress_amplitude / drawn.amplitude - 1) > 0.02 + coarse:
        return f"{loop.stress_amplitude:.1f} MPa for {drawn.amplitude:.1f}"
    return ""
