"""A stand-in for Windows, behind real ctypes function pointers, so that C's conversions apply.

It follows Microsoft's pages on HandlerRoutine, SetConsoleCtrlHandler, WM_QUERYENDSESSION,
WM_ENDSESSION, SetProcessShutdownParameters, CreateMutexW and DCB, winnt.h on
SYSTEM_POWER_CAPABILITIES, and Python's pages on ctypes.
"""

import ctypes
import importlib.util
import queue
import sys
import threading
from ctypes import (
    CFUNCTYPE,
    c_int32,
    c_size_t,
    c_ssize_t,
    c_uint8,
    c_uint16,
    c_uint32,
    c_void_p,
    c_wchar_p,
)

CTRL_C, CTRL_BREAK, CTRL_CLOSE = 0, 1, 2
_WM_QUERYENDSESSION, _WM_QUIT, _WM_ENDSESSION = 0x11, 0x12, 0x16
_BOOL, _DWORD, _HANDLE = c_int32, c_uint32, c_void_p
_MESSAGE = (_HANDLE, c_uint32, c_size_t, c_ssize_t)
_PROTOTYPES = {
    "kernel32": {
        "CloseHandle": (_BOOL, _HANDLE),
        "CreateMutexW": (_HANDLE, c_void_p, _BOOL, c_wchar_p),
        "GetCommState": (_BOOL, _HANDLE, c_void_p),
        "GetCurrentProcess": (_HANDLE,),
        "SetCommState": (_BOOL, _HANDLE, c_void_p),
        "SetConsoleCtrlHandler": (_BOOL, c_void_p, _BOOL),
        "SetPriorityClass": (_BOOL, _HANDLE, _DWORD),
        "SetProcessShutdownParameters": (_BOOL, _DWORD, _DWORD),
    },
    "powrprof": {"GetPwrCapabilities": (c_uint8, c_void_p)},
    "user32": {
        "CreateWindowExW": (_HANDLE, _DWORD, c_wchar_p, c_wchar_p, _DWORD)
        + (c_int32,) * 4
        + (_HANDLE,) * 4,
        "DefWindowProcW": (c_ssize_t, *_MESSAGE),
        "DestroyWindow": (_BOOL, _HANDLE),
        "GetMessageW": (_BOOL, c_void_p, _HANDLE, c_uint32, c_uint32),
        "PostThreadMessageW": (_BOOL, _DWORD, c_uint32, c_size_t, c_ssize_t),
        "SetWindowLongPtrW": (c_ssize_t, _HANDLE, c_int32, c_void_p),
    },
}
_POWER_FLAGS = (
    *("PowerButtonPresent", "SleepButtonPresent", "LidPresent"),
    *(f"SystemS{state}" for state in range(1, 6)),
    *("HiberFilePresent", "FullWake", "VideoDimPresent", "ApmPresent", "UpsPresent"),
    *("ThermalControl", "ProcessorThrottle", "ProcessorMinThrottle", "ProcessorMaxThrottle"),
    *("FastSystemS4", "Hiberboot", "WakeAlarmPresent", "AoAc"),
)
_HIGH = 1 << 40  # A handle that is taken for an int loses this.


class Dcb(ctypes.Structure):
    """The settings of a serial port."""

    _fields_ = (
        *((name, _DWORD) for name in ("DCBlength", "BaudRate")),
        *((name, _DWORD, 1) for name in ("fBinary", "fParity", "fOutxCtsFlow", "fOutxDsrFlow")),
        ("fDtrControl", _DWORD, 2),
        *((name, _DWORD, 1) for name in ("fDsrSensitivity", "fTXContinueOnXoff", "fOutX", "fInX")),
        *((name, _DWORD, 1) for name in ("fErrorChar", "fNull")),
        ("fRtsControl", _DWORD, 2),
        ("fAbortOnError", _DWORD, 1),
        ("fDummy2", _DWORD, 17),
        *((name, c_uint16) for name in ("wReserved", "XonLim", "XoffLim")),
        *((name, c_uint8) for name in ("ByteSize", "Parity", "StopBits", "XonChar", "XoffChar")),
        *((name, c_uint8) for name in ("ErrorChar", "EofChar", "EvtChar")),
        ("wReserved1", c_uint16),
    )


class Windows:
    """`system` is rigctl.system as Windows would load it."""

    def __init__(self, monkeypatch):
        self.user, self.error, self.priority, self.shutdown_level = "ann", 0, 0x20, 0x280
        self.mutexes, self.handlers, self.windows, self.ports = {}, [], {}, {}
        self.power = dict.fromkeys(_POWER_FLAGS, 1) | {"AoAc": 0}
        self._queues, self._handles = {}, iter(range(_HIGH, 2 * _HIGH, 4))
        self._entries = {
            name: CFUNCTYPE(*prototype)(getattr(self, name))
            for library in _PROTOTYPES.values()
            for name, prototype in library.items()
        }
        for name, value in {
            "WINFUNCTYPE": CFUNCTYPE,
            "WinDLL": self._library,
            "WinError": lambda code: OSError(f"[WinError {code}]"),
            "get_last_error": lambda: self.error,
            "set_last_error": lambda code: setattr(self, "error", code),
        }.items():
            monkeypatch.setattr(ctypes, name, value, raising=False)
        spec = importlib.util.find_spec("rigctl.system")
        self.system = importlib.util.module_from_spec(spec)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", "win32")
            for name in ("fcntl", "termios"):
                patch.setitem(sys.modules, name, None)
            spec.loader.exec_module(self.system)

    def _library(self, library, use_last_error):
        """Its functions take anything and return an int, until they are told otherwise."""
        assert use_last_error
        untyped = CFUNCTYPE(ctypes.c_int)
        return {name: ctypes.cast(self._entries[name], untyped) for name in _PROTOTYPES[library]}

    def console_event(self, event):
        """Whether a handler took it. After CTRL_CLOSE, the process ends as this returns."""
        return any(CFUNCTYPE(_BOOL, _DWORD)(at)(event) for at in reversed(self.handlers))

    def end_session(self, why, cancelled=False):
        """Log off or shut down. With user32.dll loaded, console handlers are not called."""
        for window, (thread, procedure) in list(self.windows.items()):
            for message in ((_WM_QUERYENDSESSION, 0), (_WM_ENDSESSION, not cancelled)):
                answers = queue.Queue()
                self._queues[thread].put((procedure, (window, *message, why), answers))
                # Whoever has no visible window and refuses is terminated at once.
                assert answers.get(timeout=5) or message[0] == _WM_ENDSESSION

    def _failure(self, error):
        self.error = error
        return 0

    def CreateMutexW(self, attributes, owned, name):
        if "\\" in name.removeprefix("Global\\"):
            return self._failure(3)
        name = name if name.startswith("Global\\") else f"{self.user}\\{name}"
        for other, user in self.mutexes.values():
            if other == name and user != self.user:
                return self._failure(5)
            if other == name:
                self.error = 183
        self.mutexes[handle := next(self._handles)] = (name, self.user)
        return handle

    def GetPwrCapabilities(self, at):
        ctypes.memmove(at, bytes(self.power.values()).ljust(76, b"\1"), 76)
        return 1

    def CloseHandle(self, handle):
        return bool(self.mutexes.pop(handle))

    def open_port(self, **settings):
        """Its handle."""
        self.ports[handle := next(self._handles)] = Dcb(ctypes.sizeof(Dcb), **settings)
        return handle

    def GetCommState(self, port, state):
        if Dcb.from_address(state).DCBlength != ctypes.sizeof(Dcb):
            return self._failure(87)
        return bool(ctypes.memmove(state, bytes(self.ports[port]), ctypes.sizeof(Dcb)))

    def SetCommState(self, port, state):
        self.ports[port] = Dcb.from_buffer_copy(Dcb.from_address(state))
        return 1

    def GetCurrentProcess(self):
        return 2**64 - 1

    def SetPriorityClass(self, process, priority):
        self.priority = priority if process == self.GetCurrentProcess() else self.priority
        return 1

    def SetProcessShutdownParameters(self, level, flags):
        self.shutdown_level = level
        return 0x100 <= level <= 0x3FF

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)
        return 1

    def CreateWindowExW(self, extended, kind, title, style, x, y, width, height, parent, *_):
        assert (extended, kind, style, parent) == (0, "STATIC", 0, None)  # hidden, and top-level
        self._queues[thread := threading.get_native_id()] = queue.Queue()
        default = ctypes.cast(self._entries["DefWindowProcW"], c_void_p).value
        self.windows[window := next(self._handles)] = (thread, default)
        return window

    def SetWindowLongPtrW(self, window, index, procedure):
        assert index == -4
        thread, before = self.windows[window]
        self.windows[window] = (thread, procedure)
        return before

    def DefWindowProcW(self, window, message, *_):
        return message == _WM_QUERYENDSESSION

    def GetMessageW(self, *_):
        """Messages that were sent are delivered while it waits for one that was posted."""
        while not isinstance(item := self._queues[threading.get_native_id()].get(), int):
            procedure, message, answers = item
            answers.put(CFUNCTYPE(c_ssize_t, *_MESSAGE)(procedure)(*message))
        return item != _WM_QUIT

    def PostThreadMessageW(self, thread, message, *_):
        self._queues[thread].put(message)
        return 1

    def DestroyWindow(self, window):
        assert self.windows.pop(window)[0] == threading.get_native_id()
        return 1
