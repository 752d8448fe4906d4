import pytest

from helpers.bench import make_program


@pytest.fixture
def step(tmp_path):
    """Loads a program of one step, in stress control at 1 Hz unless a key says otherwise."""

    def load(**keys):
        table = {"control": "stress", "unit": "MPa", "frequency": "1 Hz"} | keys
        table = {key: value for key, value in table.items() if value is not None}
        return make_program(tmp_path, table).steps[0]

    return load


@pytest.fixture
def block(step):
    """As `step`, but gives the segments of one block."""

    def segments(**keys):
        wave = step(**keys).block
        return wave.take(0, wave.size)

    return segments
