"""Compiling a kernel once as a whole.

Left alone, Numba optimises each function and makes machine code of it, and does both again in every
caller. That is half of a first run's wait. Here a kernel's parts stay as they were lowered.
This replaces private steps of Numba's code library. Where they fail, Numba keeps its own way.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba.core import codegen
from numba.core.compiler import Compiler

from kermack.engine.processor import target_machine

_Library: Any = getattr(codegen, "JITCodeLibrary", object)
_STEPS = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")


def _has_every_step() -> bool:
    passes = getattr(llvm, "ModulePassManager", None)
    can_drop = hasattr(passes, "add_global_dead_code_eliminate_pass")
    return can_drop and all(hasattr(_Library, step) for step in _STEPS)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The garbage collector would search the growing IR again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _pass_builder() -> Any:
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    tuning.loop_unrolling = False  # it only lengthens the compile
    return llvm.create_pass_builder(target_machine(), tuning)


class _WholeLibrary(_Library):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        builder = _pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _PartLibrary(_WholeLibrary):
    """Only kernels call it, so it keeps its functions for them, and compiles none itself."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"  # dropped where it is not called
        self.lowered = self._final_module.clone()
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, _pass_builder())

    def _get_module_for_linking(self) -> Any:
        return self.lowered


class _Remembering:
    """A typing context that works out each kind of call once, and not for each line and round."""

    signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self.context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments)
        if keywords:
            return self.context.resolve_function_type(function, arguments, keywords)
        if self.signatures.get(key) is None:
            self.signatures[key] = self.context.resolve_function_type(function, arguments, keywords)
        return self.signatures[key]


class WholeCompiler(Compiler):  # type: ignore[misc]
    library: Any = _WholeLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.arguments = arguments

    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = self.library(self.state.targetctx.codegen(), name)
        self.state.library.enable_object_caching()
        self.state.typingctx = _Remembering(self.state.typingctx)
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        with _without_collecting():
            if _has_every_step():
                with suppress(Exception):  # a true error comes again below
                    return super().compile_extra(function)
            return Compiler(*self.arguments).compile_extra(function)


class PartCompiler(WholeCompiler):
    library = _PartLibrary
