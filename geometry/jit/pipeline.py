"""numba's compiler, cut down to what kernels need.

numba optimises and assembles every function together with all that it calls, so a deep call tree
is compiled many times over. Here kernels are only translated, and each unit is optimised once. No
fast-math flag is set, so a kernel gives the same bits wherever it is inlined.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import codegen, compiler, errors, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

Kinds = tuple[types.Type, ...]


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _KernelLibrary(_Library):
    """LLVM code that is only ever linked into a unit."""

    def finalize(self) -> None:
        self._finalized, self._shared_module = True, self._final_module
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = binding.Linkage.linkonce_odr

    @cached_property
    def needs(self) -> list[Any]:
        """Itself and all that it calls, for the unit to link once."""
        return list(dict.fromkeys([self, *self._linking_libraries]))


class _UnitLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:  # so all its callers are known
                function.linkage = binding.Linkage.internal
        builder = self._codegen._pass_builder(opt=2, loop_vectorize=False)
        builder.getModulePassManager().run(self._final_module, builder)


class _Pipeline(compiler.CompilerBase):
    """Kernels have no closures, `with` blocks, arrays or overloads to inline."""

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for stage in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            *[untyped_passes.DeadBranchPrune] * (types.none in self.state.args),  # on `is None`
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(stage)
        manager.finalize()
        return [manager]


def _run(
    function: Callable[..., Any], kinds: Kinds, result: Any, library: Any, **more: bool
) -> Any:
    flags = compiler.Flags()
    flags.nrt, flags.error_model, flags.no_cfunc_wrapper = False, "numpy", True
    for name, value in more.items():
        setattr(flags, name, value)
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(*contexts, function, kinds, result, flags, {}, library, _Pipeline)


def translate(function: Callable[..., Any], kinds: Kinds) -> Any:
    """To LLVM's language, and no further."""
    library = _KernelLibrary(cpu_target.target_context.codegen(), function.__qualname__)
    return _run(function, kinds, None, library, no_compile=True, no_cpython_wrapper=True)


def assemble(function: Callable[..., Any], kinds: Kinds, result: types.Type | None) -> Any:
    """To machine code. Without a result's type it is for Python to call, and releases the GIL."""
    library = _UnitLibrary(cpu_target.target_context.codegen(), function.__qualname__)
    library.enable_object_caching()
    for_python = result is None
    with global_compiler_lock, _remembering_types():
        return _run(
            function, kinds, result, library, no_cpython_wrapper=not for_python, release_gil=True
        )


_call_types: dict[Any, Any] = {}
_find_call_type = types.Function.get_call_type


def _remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """numba would try each of its many templates again for every + and *."""
    key = function, tuple(arguments), tuple(dict(keywords).items())
    if key not in _call_types:
        try:
            _call_types[key] = _find_call_type(function, context, arguments, keywords)
        except errors.TypingError as error:
            _call_types[key] = error
    if isinstance(_call_types[key], Exception):
        raise _call_types[key].with_traceback(None)
    return _call_types[key]


@contextmanager
def _remembering_types() -> Iterator[None]:
    types.Function.get_call_type = _remembered_call_type
    try:
        yield
    finally:
        types.Function.get_call_type = _find_call_type
