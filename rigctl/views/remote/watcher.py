"""Following every rig of a lab through the broker."""

import time
from typing import Literal

import aiomqtt
from pydantic import BaseModel, ConfigDict, ValidationError

from rigctl.views.remote.board import Board
from rigctl.views.remote.connection import stay_connected
from rigctl.views.remote.options import Broker

STALE_AFTER = 5.0  # s
_LARGEST = 2**20  # bytes


class _Lenient(BaseModel):
    model_config = ConfigDict(extra="allow")


class _Stamped(_Lenient):
    """What the views rely on in a document. Anybody on the broker could have sent it."""

    version: Literal[1]
    run: str
    time: float | None


class _State(_Stamped):
    rig: str
    program: str
    phase: str
    outcome: str | None
    cause: str
    simulated: bool
    limits: dict[str, float | None]
    specimen: str = ""
    cycles_per_block: float | None = None
    no_prediction: str = ""


class _Progress(_Stamped):
    step: int
    steps: int
    blocks: float
    reversals: int
    test_time_s: float
    remaining_s: float | None
    cycles: float | None = None
    frequency_hz: float | None = None
    shortfalls: list[str] = []


class _Method(_Lenient):
    method: str
    damage: float
    updated_blocks: float | None
    updated_interval_blocks: tuple[float | None, float | None] | None = None


class _Life(_Stamped):
    methods: list[_Method]


class _Event(_Stamped):
    kind: str
    message: str


_SCHEMAS: dict[str, type[_Stamped]] = {
    "state": _State,
    "progress": _Progress,
    "life": _Life,
    "plots": _Stamped,
    "event": _Event,
}


def take(board: Board, topic: str, payload: bytes, *, retained: bool) -> None:
    """Put a message on the board, unless it is not one of ours."""
    *_, name, kind = topic.split("/")
    if kind == "state" and not payload:
        board.remove(name)
    elif kind in _SCHEMAS and len(payload) <= _LARGEST:
        try:
            document = _SCHEMAS[kind].model_validate_json(payload)
        except ValidationError:
            return
        # The age of a live message needs no trust in the sender's clock.
        age = max(time.time() - (document.time or 0.0), 0.0) if retained else 0.0
        board.put(name, kind, document.model_dump(exclude_unset=True), age)


async def follow(broker: Broker, board: Board) -> None:
    """Keep a board up to date, for ever."""

    async def session(client: aiomqtt.Client) -> None:
        # A broker holds back only so many messages that need an acknowledgement.
        await client.subscribe(f"{broker.prefix}/+/+", qos=0)
        async for message in client.messages:
            take(board, message.topic.value, bytes(message.payload), retained=message.retain)

    def report(trouble: str) -> None:
        board.trouble = trouble

    report(f"connecting to {broker.host}:{broker.port}")
    await stay_connected(broker, session, report)
