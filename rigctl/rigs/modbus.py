"""Modbus transactions: pymodbus's framing, on a dialogue that keeps its deadlines.

Requests are packed here, because pymodbus's message classes change between its minor releases.
"""

import math
import struct
from collections.abc import Callable
from contextlib import suppress

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from rigctl.errors import RigError
from rigctl.rigs import pacing
from rigctl.rigs.dialogue import Dialogue, GarbledError, LinkError

_READ_HOLDING, _READ_INPUT, _WRITE_COIL, _WRITE_REGISTER, _WRITE_REGISTERS = 3, 4, 5, 6, 16
_REFUSED = 0x80
_QUIET = 0.02  # s
_BYTE_TIMEOUT = 0.52  # s; libmodbus waits 0.5 s for the rest of what it takes for a longer frame
_REASONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
_PASSING = {6: "busy", 10: "no path through the gateway", 11: "no reply behind the gateway"}


class RefusedError(RigError):
    """The device answered with a Modbus exception."""


class Modbus:
    """A client for Modbus TCP or, given a baud rate, for Modbus RTU."""

    def __init__(
        self, dialogue: Dialogue, baud: int | None = None, longest_pause: float = math.inf
    ) -> None:
        """`longest_pause` is the silence that a watchdog allows before a third attempt."""
        self.dialogue = dialogue
        self._pause, self._unanswered = min(_BYTE_TIMEOUT, longest_pause), 0
        self._is_rtu = baud is not None
        self.echoes: bool | None = None if self._is_rtu else False
        """Whether each request comes back before its reply, as through some RS-485 adapters."""
        self._framer = (FramerRTU if baud else FramerSocket)(DecodePDU(False))
        # Modbus over serial line 1.02, 2.5.1.1: 3.5 characters between frames, 1.75 ms at least.
        self._silence = max(3.5 * 11 / baud, 1.75e-3) if baud else 0.0
        self._sent = self._free = 0.0
        self._transaction = 0

    def ask(self, unit: int, request: bytes, start: bytes, size: int = 0) -> bytes:
        """The `size` bytes that follow `start` in the reply. Both begin with the function code."""
        self._transaction = self._transaction % 0xFFFF + 1
        sent = self._framer.encode(request, unit, self._transaction)
        if self._is_rtu:  # Its replies bear no number, so a late one could pass for the next.
            pacing.sleep_until(self._free)
            self.dialogue.discard()
        self.dialogue.send(sent)
        self._sent, self._unanswered = pacing.now(), self._unanswered + 1
        head, tail = (1, 2) if self._is_rtu else (7, 0)
        # The reply to a write can equal the request, so only a read tells whether the line echoes.
        listen = self.echoes is None and request[0] in (_READ_HOLDING, _READ_INPUT)

        def echo(data: bytes) -> int:
            return len(sent) if self.echoes or (listen and sent.startswith(data[:8])) else 0

        def length(data: bytes) -> int:
            code = echo(data) + head
            refused = len(data) > code and data[code] & _REFUSED
            return code + (2 if refused else len(start) + size) + tail

        received = self.dialogue.receive(length)
        self._free, self._unanswered = pacing.now() + self._silence, 0
        frame = received[echo(received) :]
        body = frame[head : len(frame) - tail]
        # Framing the body again checks the transaction, the length, the unit and the CRC.
        if frame == self._framer.encode(body, unit, self._transaction):
            self.echoes = len(frame) < len(received) if listen else self.echoes
            if body[0] == request[0] | _REFUSED:
                raise self._refusal(request, body[1])
            if body.startswith(start):
                return body[len(start) :]
        raise GarbledError(f"{self.dialogue.name} sent a garbled reply: {received.hex(' ')}")

    def _refusal(self, request: bytes, code: int) -> RigError:
        reason = (_REASONS | _PASSING).get(code, f"exception {code}")
        where = f" at address {int.from_bytes(request[1:3])}" * (request[0] <= _WRITE_REGISTERS)
        kind = LinkError if code in _PASSING else RefusedError
        return kind(f"{self.dialogue.name} refused function {request[0]}{where}: {reason}")

    def read(self, unit: int, address: int, count: int, *, holding: bool = True) -> bytes:
        """The content of `count` holding or input registers."""
        request = struct.pack(">BHH", _READ_HOLDING if holding else _READ_INPUT, address, count)
        return self.ask(unit, request, bytes([request[0], 2 * count]), 2 * count)

    def write(self, unit: int, address: int, data: bytes) -> None:
        """Write holding registers with function 16."""
        start = struct.pack(">BHH", _WRITE_REGISTERS, address, len(data) // 2)
        self.ask(unit, start + bytes([len(data)]) + data, start)

    def write_register(self, unit: int, address: int, value: int) -> None:
        """With function 6."""
        request = struct.pack(">BHH", _WRITE_REGISTER, address, value)
        self.ask(unit, request, request)

    def write_coil(self, unit: int, address: int, on: bool) -> None:
        """With function 5."""
        request = struct.pack(">BHH", _WRITE_COIL, address, 0xFF00 * on)
        self.ask(unit, request, request)

    def recover(self) -> None:
        """Let the rest of a garbled or late reply go by."""
        self.dialogue.recover()
        self.dialogue.settle(max(_QUIET, 2 * self._silence))
        if self._is_rtu and self._unanswered > 1:
            # A module that a damaged frame has left waiting for more swallows each prompt retry.
            pacing.sleep_until(self._sent + self._pause)

    def insist(self, write: Callable[[], None]) -> None:
        """Make a write, whatever state the link is in and however little patience there is."""
        for _ in range(3):
            with suppress(RigError):
                if self.dialogue.in_step:
                    return write()
            with suppress(RigError):
                self.recover()
        return write()
