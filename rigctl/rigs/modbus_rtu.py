"""Analog modules on a serial Modbus line, with their register map in the rig file."""

import math
import struct
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rigctl.rigs import links
from rigctl.rigs.analog import AnalogRig, PolledDevice
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.dialogue import Dialogue
from rigctl.rigs.modbus import Modbus
from rigctl.rigs.settings import Mounted, Timeout
from rigctl.rigs.signals import FULL_SCALE, FurtherInput
from rigctl.schema import Table
from rigctl.units import POSITIVE, Time

_Address = Annotated[int, Field(ge=0, le=65534)]
_CODES = {"int16": ">h", "uint16": ">H", "float32": ">f", "float32-swapped": ">f"}
_MOST_REGISTERS = 125  # in one read


class _Module(Table):
    unit: int = Field(default=1, ge=1, le=247)


class _Analog(_Module):
    format: Literal["int16", "uint16", "float32", "float32-swapped"]
    counts: tuple[float, float]
    """The register's values at -10 V and at +10 V."""

    @model_validator(mode="after")
    def _counts_fit(self) -> Self:
        try:
            if self.pack(-FULL_SCALE) != self.pack(FULL_SCALE):
                return self
        except (struct.error, OverflowError):
            pass
        raise ValueError(f"counts must be two different values that fit in {self.format}")

    @property
    def width(self) -> int:
        """In registers."""
        return struct.calcsize(_CODES[self.format]) // 2

    def pack(self, volts: float) -> bytes:
        """The registers that stand for a voltage."""
        low, high = self.counts
        value = low + (high - low) * (volts + FULL_SCALE) / (2 * FULL_SCALE)
        return self._order(
            struct.pack(_CODES[self.format], value if self.width > 1 else round(value))
        )

    def unpack(self, data: bytes) -> float:
        """The voltage that the first registers of `data` stand for."""
        low, high = self.counts
        (value,) = struct.unpack(_CODES[self.format], self._order(data[: 2 * self.width]))
        return float(2 * FULL_SCALE * (value - low) / (high - low) - FULL_SCALE)

    def _order(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self.format.endswith("swapped") else data


class Output(_Analog):
    """The holding register of the command. Addresses count from 0, as on the wire."""

    address: _Address


class Inputs(_Analog):
    """The registers of the readings, which are fetched together."""

    table: Literal["input", "holding"] = "input"
    strain: _Address | None = None
    load: _Address
    stroke: _Address | None = None


class _FurtherInput(FurtherInput):
    terminal: _Address
    """Its register among the inputs."""


class Interlock(_Module):
    """A coil that is on while a test runs."""

    coil: _Address


class Watchdog(Table):
    """How the interlock's module is told to drop its outputs after `time` of silence."""

    time: Annotated[Time, POSITIVE]
    writes: list[tuple[_Address, Annotated[int, Field(ge=0, le=65535)]]] = Field(min_length=1)


class ModbusRtuSettings(AnalogSettings):
    """`driver = "modbus-rtu"`."""

    serial: links.SerialPort
    timeout: Timeout = 0.5
    output: Output
    inputs: Inputs
    interlock: Interlock | None = None
    watchdog: Watchdog | None = None
    further_inputs: Mapping[str, _FurtherInput] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _take_the_tables_within_inputs(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and isinstance(inputs := data.get("inputs"), dict)):
            return data
        further = {key: value for key, value in inputs.items() if isinstance(value, dict)}
        own = {key: value for key, value in inputs.items() if key not in further}
        return {"further_inputs": further} | data | {"inputs": own}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.stroke is None) != (self.inputs.stroke is None):
            raise ValueError("give both [stroke] and inputs.stroke, or neither")
        if self.strain and self.inputs.strain is None:
            raise ValueError("inputs.strain: missing; [strain] needs its register")
        if max(self.terminals()) + self.inputs.width - min(self.terminals()) > _MOST_REGISTERS:
            raise ValueError(f"the inputs' addresses must lie within {_MOST_REGISTERS} registers")
        if self.watchdog and not self.interlock:
            raise ValueError("a [watchdog] needs an [interlock] to open")
        return self

    def terminals(self) -> list[int]:
        """The addresses of the inputs in use."""
        inputs, further = self.inputs, (each.terminal for each in self.further_inputs.values())
        return self.wired([inputs.strain or 0, inputs.load, inputs.stroke or 0, *further])

    @property
    def has_interlock(self) -> bool:
        """If the rig file names its coil."""
        return self.interlock is not None

    @property
    def address(self) -> str:
        """The serial port."""
        return self.serial.port

    @property
    def watchdog_time(self) -> float | None:
        """As the rig file declares it."""
        return self.watchdog.time if self.watchdog else None

    def create(self, mounted: Mounted) -> AnalogRig:
        """The driver."""
        # Modbus over serial line 1.02, 2.5.1: a character has 11 bits, with or without parity.
        stop_bits = self.serial.stop_bits or (2 if self.serial.parity == "none" else 1)
        port = self.serial.model_copy(update={"stop_bits": stop_bits})
        return AnalogRig(self, ModbusModules(self, links.SerialLink(port)))


class ModbusModules(PolledDevice):
    """One write and one read each period."""

    def __init__(self, settings: ModbusRtuSettings, link: links.Link) -> None:
        super().__init__(settings.period)
        self._settings, self._addresses = settings, settings.terminals()
        timeout = settings.reply_time(settings.timeout)
        spare = (settings.watchdog_time or math.inf) - timeout - 4 * settings.period
        self._modbus = Modbus(Dialogue(link, timeout), settings.serial.baud, spare)

    def connect(self) -> Sequence[float]:
        self._modbus.dialogue.open()
        return self.read()

    def read(self) -> Sequence[float]:
        return self.persist(self._read)

    def drive(self, volts: float) -> None:
        self.persist(self._write, volts)

    def arm(self, volts: float) -> None:
        self.drive(volts)
        if interlock := self._settings.interlock:
            for address, value in self._settings.watchdog.writes if self._settings.watchdog else ():
                self.persist(self._modbus.write_register, interlock.unit, address, value)
            self.persist(partial(self._switch, interlock, closed=True))

    def remarks(self) -> list[str]:
        return ["The adapter echoes each request."] if self._modbus.echoes else []

    def turn(self, volts: float) -> Sequence[float]:
        self._write(volts)
        settings = self._settings
        polled = (settings.output.unit, settings.inputs.unit)
        if settings.watchdog and settings.interlock and settings.interlock.unit not in polled:
            self._modbus.read(settings.interlock.unit, settings.watchdog.writes[0][0], 1)
        return self._read()

    def _write(self, volts: float) -> None:
        output = self._settings.output
        data = output.pack(volts)
        if output.width == 1:
            self._modbus.write_register(output.unit, output.address, int.from_bytes(data))
        else:
            self._modbus.write(output.unit, output.address, data)

    def _read(self) -> Sequence[float]:
        inputs = self._settings.inputs
        first, last = min(self._addresses), max(self._addresses)
        count, holding = last + inputs.width - first, inputs.table == "holding"
        data = self._modbus.read(inputs.unit, first, count, holding=holding)
        volts = [inputs.unpack(data[2 * (at - first) :]) for at in self._addresses]
        return self._settings.reading(volts)

    def recover(self) -> None:
        self._modbus.recover()

    def disarm(self) -> None:
        if interlock := self._settings.interlock:
            self._modbus.insist(partial(self._switch, interlock, closed=False))

    def _switch(self, interlock: Interlock, closed: bool) -> None:
        self._modbus.write_coil(interlock.unit, interlock.coil, closed)

    def disconnect(self) -> None:
        self._modbus.dialogue.close()
