"""Compilation of kernels: once, cached on disk, and never stale."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

if numba.version_info.short <= (0, 68):
    from rigctl.linking import Kernel as _Dispatcher
else:
    from numba.core.registry import CPUDispatcher as _Dispatcher  # type: ignore[no-redef]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_stamps: dict[str, int] = {}


def kernel(function: _Function) -> _Function:
    """Compile a function at its first call, and cache the result.

    Numba keeps the cache beside the source or, where that is read-only, in the user's cache
    folder. Division by zero gives inf or NaN, as in NumPy.
    """
    return _compile(function)


def inline(function: _Function) -> _Function:
    """A kernel that is copied into the kernels that call it: for the bodies of hot loops."""
    return _compile(function, forceinline=True)


def vectorised(function: _Function) -> _Function:
    """A kernel that may add in any order, so as to use SIMD. Its input must be finite."""
    return _compile(function, fastmath=True)


def is_ready(compiled: Callable[..., Any]) -> bool:
    """Whether a kernel is compiled or cached, or else has no cache that another could fill."""
    dispatcher: Any = compiled
    folder = dispatcher.stats.cache_path
    stored = f"*.{compiled.__qualname__}-*.nbi"
    return bool(dispatcher.signatures or not folder or any(Path(folder).glob(stored)))


def compile_for(compiled: Callable[..., Any], *arguments: Any) -> None:
    """Compile a kernel for arguments like these, without calling it."""
    cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))


def _compile(function: _Function, **options: Any) -> _Function:
    # Numba notices changes to a kernel's own file only. Cache files are named after
    # __qualname__, so a stamp there also retires them when a kernel that they call changes.
    function.__qualname__ += f"_{_stamp(function.__globals__):08x}"
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = _Dispatcher(function, targetoptions=options)
    with suppress(RuntimeError):  # No folder at all can be written.
        compiled.enable_caching()
    return cast(_Function, compiled)


def _stamp(namespace: dict[str, Any]) -> int:
    """A checksum of a module's source and of the kernel modules that it has imported."""
    name = namespace["__name__"]
    if name not in _stamps:
        imported = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
            for value in namespace.values()
        }
        inherited = sorted(stamp for module, stamp in _stamps.items() if module in imported)
        source = Path(namespace["__file__"]).read_bytes()
        _stamps[name] = zlib.crc32(source + repr(inherited).encode())
    return _stamps[name]
