"""All that depends on the operating system.

The Windows branch follows Microsoft's documentation and is tested against a stand-in made from it.
It has not been tried on Windows.
"""

import errno
import os
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

if sys.platform != "win32":
    import fcntl
    import termios

    CODE_PAGE = "cp1252"
    """Of text that is not Unicode."""
    MOST_WORKERS = sys.maxsize
    """Of a process pool."""
    OWN_GROUP: dict[str, Any] = {"start_new_session": True}
    """Keywords of `subprocess.Popen` that keep Ctrl-C from the child."""
    DETACHED = OWN_GROUP
    """Those that let it outlive our terminal too."""
    _LOCKS = Path("/tmp")  # Not TMPDIR, which differs between users and between shells.

    def lower_priority() -> None:
        """Let the controller go before this process."""
        os.nice(5)

    def check_parity(port: Any) -> None:
        """Have a port of pyserial, which only sends parity, give NUL for a damaged character."""
        attributes = termios.tcgetattr(port.fileno())
        attributes[0] = attributes[0] & ~(termios.IGNPAR | termios.PARMRK) | termios.INPCK
        termios.tcsetattr(port.fileno(), termios.TCSANOW, attributes)

    @contextmanager
    def exclusive(name: str) -> Iterator[bool]:
        """Hold a name against all users' processes, until ours ends. False if another has it."""
        with _locked_file(name) as locked, _abstract_name(name) as named:
            yield locked and named

    @contextmanager
    def _abstract_name(name: str) -> Iterator[bool]:
        """Linux keeps this in no folder, where systemd would clear it away after ten days.

        The socket is only bound, so nothing can connect to it.
        """
        with socket.socket(socket.AF_UNIX) as holder:
            try:
                holder.bind(f"\0{name}")
                ours = True
            except OSError as error:  # Other systems have no such names.
                ours = error.errno != errno.EADDRINUSE
            yield ours

    @contextmanager
    def _locked_file(name: str) -> Iterator[bool]:
        """This serves on any system, and between containers that share the folder."""
        path = _LOCKS / f"{name}.lock"
        try:
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_EXCL)
            os.fchmod(descriptor, 0o666)
        except FileExistsError:  # Linux refuses O_CREAT on another user's file in /tmp.
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                ours = True
            except BlockingIOError:
                ours = False
            yield ours
        finally:
            os.close(descriptor)

    def before_termination(finish: Callable[[str], None]) -> AbstractContextManager[None]:
        """Call `finish` with the cause, on another thread, if the system is about to end us.

        That is how Windows does it, and it waits 5 s at most. Other systems send a signal.
        """
        return nullcontext()

    def has_modern_standby() -> bool:
        """Whether the computer may go to standby as its screen goes off, though asked not to."""
        return False

else:
    import ctypes
    from ctypes.wintypes import BOOL, DWORD, HANDLE, HWND, INT, LPARAM, LPCWSTR, MSG, UINT, WPARAM

    CODE_PAGE = "mbcs"
    MOST_WORKERS = 61
    OWN_GROUP: dict[str, Any] = {"creationflags": 0x200}  # CREATE_NEW_PROCESS_GROUP
    DETACHED: dict[str, Any] = {"creationflags": 0x8000000}  # CREATE_NO_WINDOW: its own console

    _ERROR_ACCESS_DENIED, _ERROR_ALREADY_EXISTS = 5, 183
    _BELOW_NORMAL_PRIORITY_CLASS = 0x4000
    _FIRST_TO_SHUT_DOWN = 0x3FF
    _CONSOLE_EVENTS = {2: "closing the console", 5: "logging off", 6: "a shutdown"}
    _WM_QUIT, _WM_ENDSESSION, _ENDSESSION_LOGOFF, _GWLP_WNDPROC = 0x12, 0x16, 0x80000000, -4

    _DCB_SIZE, _DCB_FLAGS, _DCB_ERROR_CHAR, _F_PARITY, _F_ERROR_CHAR = 28, 2, 23, 1 << 1, 1 << 10

    _POWER_CAPABILITIES_SIZE, _AO_AC = 76, 20

    _HandlerRoutine = ctypes.WINFUNCTYPE(BOOL, DWORD)
    _WindowProc = ctypes.WINFUNCTYPE(LPARAM, HWND, UINT, WPARAM, LPARAM)

    def _function(library: str, name: str, result: Any, *arguments: Any) -> Any:
        function = ctypes.WinDLL(library, use_last_error=True)[name]
        function.restype, function.argtypes = result, arguments
        return function

    def _checked(result: Any) -> Any:
        if not result:
            raise ctypes.WinError(ctypes.get_last_error())
        return result

    def lower_priority() -> None:
        process = _function("kernel32", "GetCurrentProcess", HANDLE)()
        set_class = _function("kernel32", "SetPriorityClass", BOOL, HANDLE, DWORD)
        set_class(process, _BELOW_NORMAL_PRIORITY_CLASS)

    def has_modern_standby() -> bool:
        capabilities = (ctypes.c_uint8 * _POWER_CAPABILITIES_SIZE)()
        get = _function("powrprof", "GetPwrCapabilities", ctypes.c_uint8, ctypes.c_void_p)
        return bool(get(capabilities) and capabilities[_AO_AC])

    def check_parity(port: Any) -> None:
        state = bytearray(_DCB_SIZE)
        words = (ctypes.c_uint32 * (_DCB_SIZE // 4)).from_buffer(state)
        words[0] = _DCB_SIZE
        get, put = (
            _function("kernel32", name, BOOL, HANDLE, ctypes.c_void_p)
            for name in ("GetCommState", "SetCommState")
        )
        _checked(get(port._port_handle, words))
        words[_DCB_FLAGS] |= _F_PARITY | _F_ERROR_CHAR
        state[_DCB_ERROR_CHAR] = 0
        _checked(put(port._port_handle, words))

    @contextmanager
    def exclusive(name: str) -> Iterator[bool]:
        # A named mutex exists for as long as a process has it open. Global\ spans all sessions.
        create = _function("kernel32", "CreateMutexW", HANDLE, HANDLE, BOOL, LPCWSTR)
        ctypes.set_last_error(0)
        mutex, error = create(None, False, f"Global\\{name}"), ctypes.get_last_error()
        if not mutex and error != _ERROR_ACCESS_DENIED:  # which another user's mutex gives
            raise ctypes.WinError(error)
        try:
            yield bool(mutex) and error != _ERROR_ALREADY_EXISTS
        finally:
            if mutex:
                _function("kernel32", "CloseHandle", BOOL, HANDLE)(mutex)

    @contextmanager
    def before_termination(finish: Callable[[str], None]) -> Iterator[None]:
        def handle(event: int) -> bool:
            if event in _CONSOLE_EVENTS:  # Ctrl-C and Ctrl-Break go on, to become signals.
                finish(_CONSOLE_EVENTS[event])
            return event in _CONSOLE_EVENTS

        # Before the launcher of a virtual environment, which takes us with it when it is ended.
        set_order = _function("kernel32", "SetProcessShutdownParameters", BOOL, DWORD, DWORD)
        _checked(set_order(_FIRST_TO_SHUT_DOWN, 0))
        set_handler = _function("kernel32", "SetConsoleCtrlHandler", BOOL, _HandlerRoutine, BOOL)
        _checked(set_handler(handler := _HandlerRoutine(handle), True))
        _handlers.append(handler)
        try:
            with _hidden_window(finish):
                yield
        finally:
            set_handler(handler, False)

    _handlers: list[object] = []  # Kept for good: one may still be running when it is removed.

    @contextmanager
    def _hidden_window(finish: Callable[[str], None]) -> Iterator[None]:
        """With user32.dll loaded, as ctypes has it, only a window hears of log-off and shutdown."""
        place, owners = [INT] * 4, [HANDLE] * 4
        create = _function(
            "user32", "CreateWindowExW", HWND, DWORD, LPCWSTR, LPCWSTR, DWORD, *place, *owners
        )
        subclass = _function("user32", "SetWindowLongPtrW", LPARAM, HWND, INT, _WindowProc)
        by_default = _function("user32", "DefWindowProcW", LPARAM, HWND, UINT, WPARAM, LPARAM)
        wait = _function("user32", "GetMessageW", BOOL, ctypes.POINTER(MSG), HWND, UINT, UINT)
        post = _function("user32", "PostThreadMessageW", BOOL, DWORD, UINT, WPARAM, LPARAM)

        def handle(window: int, message: int, ending: int, why: int) -> int:
            if message == _WM_ENDSESSION and ending:
                finish("logging off" if why & _ENDSESSION_LOGOFF else "a shutdown")
                return 0
            return int(by_default(window, message, ending, why))

        def serve() -> None:
            try:
                window = _checked(create(0, "STATIC", "rigctl", 0, 0, 0, 0, 0, *[None] * 4))
                subclass(window, _GWLP_WNDPROC, procedure := _WindowProc(handle))
                _handlers.append(procedure)
            finally:
                ready.set()
            while wait(ctypes.byref(MSG()), None, 0, 0) > 0:  # It calls `handle` itself.
                pass
            _function("user32", "DestroyWindow", BOOL, HWND)(window)

        ready, thread = threading.Event(), threading.Thread(target=serve, daemon=True)
        thread.start()
        ready.wait()
        try:
            yield
        finally:
            post(thread.native_id, _WM_QUIT, 0, 0)
            thread.join(timeout=1)


def cores() -> int:
    """How many cores this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def awake() -> Iterator[bool]:
    """Keep the computer from going to sleep by itself. False if it has no way to be asked."""
    from wakepy import keep

    with (keep.presenting if has_modern_standby() else keep.running)(on_fail="pass") as mode:
        yield bool(mode.active)
