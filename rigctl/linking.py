"""Kernels that other kernels call are compiled only as part of their callers.

Left to itself, Numba optimises each function together with all that it calls, and makes machine
code and a Python wrapper for it. In a deep tree of calls most of that is done many times over and
never run. Here a callee stays LLVM code until a kernel that Python calls has linked it in.

This rests on Numba's internals, so `jit` uses it only with the versions that it was tried on.
"""

import gc
from functools import cached_property
from typing import Any

from llvmlite.binding import Linkage, parse_bitcode
from numba.core.caching import Cache, CompileResultCacheImpl
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, compile_result
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that can be linked into another library, but not run."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Inlined(_Unfinished):
    """As `forceinline`, with which Numba would compile its own min, max and the rest once more."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not (function.is_declaration or function.linkage):
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """A kernel with all that it calls."""

    def _optimize_final_module(self) -> None:
        # Once LLVM knows that it sees every call, it inlines whatever has only one.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _Arguments(tuple[Any, ...]):
    """Numba prints the argument types in each of its passes, and those of structs run to pages."""

    def __repr__(self) -> str:
        return "(...)"


class _KernelCompiler(Compiler):  # type: ignore[misc]
    library: type[JITCodeLibrary] = _Whole

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.args = _Arguments(state.args)
        state.library = self.library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # Compiling makes millions of objects, and frees few.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _CalleeCompiler(_KernelCompiler):
    library: type[JITCodeLibrary] = _Unfinished

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        result, key = super().compile_extra(function), object()
        self.state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class _InlineCompiler(_CalleeCompiler):
    library = _Inlined


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """One version serves every constant that a caller may pass."""
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)


class _StoredCallee(CompileResultCacheImpl):  # type: ignore[misc]
    def get_filename_base(self, name: str, flags: str) -> Any:
        return super().get_filename_base(f"{name}_callee", flags)

    def reduce(self, result: Any) -> Any:
        result.fndesc.typemap = result.fndesc.calltypes = None  # They cannot all be pickled.
        return result.fndesc, result.signature, result.library._final_module.as_bitcode()

    def rebuild(self, context: Any, stored: Any) -> Any:
        description, signature, code = stored
        library: type[JITCodeLibrary] = _Unfinished(context.codegen(), description.qualname)
        library._final_module, library._finalized = parse_bitcode(code), True
        parts = {"fndesc": description, "signature": signature, "library": library}
        return compile_result(entry_point=object(), target_context=context, **parts)


class _CalleeCache(Cache):  # type: ignore[misc]
    _impl_class = _StoredCallee

    def load_overload(self, arguments: Any, context: Any) -> Any:
        """Two processes that store two versions at once may leave one under the other's name."""
        result = super().load_overload(arguments, context)
        return result if result and result.signature.args == arguments else None


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """To Python, an ordinary compiled function. Other kernels see its unfinished twin."""

    def __init__(self, function: Any, targetoptions: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=targetoptions, pipeline_class=_KernelCompiler)

    @cached_property
    def _callee(self) -> _Callee:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        compiler = _InlineCompiler if options.pop("forceinline", False) else _CalleeCompiler
        callee = _Callee(self.py_func, targetoptions=options, pipeline_class=compiler)
        if self.stats.cache_path:
            callee._cache = _CalleeCache(self.py_func)
        return callee

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_
