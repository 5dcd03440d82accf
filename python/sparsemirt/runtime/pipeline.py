"""numba's compiler, without the work that our kernels have no use for."""

import gc
from typing import Any

from numba.core import codegen, compiler, cpu

# These serve comprehensions and arithmetic on whole arrays, both of which allocate.
_IDLE_PASSES = "inline_closure_likes", "nopython_rewrites"


def pipeline_for(called_from_python: bool) -> dict[str, Any]:
    """The option for `numba.njit`. None is given if a part that we replace is not as we know it."""
    replaced = vars(_KernelLibrary) | vars(_PartLibrary)
    known = (
        hasattr(compiler.Compiler, "compile_extra")
        and hasattr(compiler.Compiler, "define_pipelines")
        and hasattr(cpu.CPUContext, "get_executable")
        and hasattr(getattr(codegen, "CPUCodegen", None), "_module_pass_manager")
        and all(hasattr(_Library, name) for name in replaced if name[1] != "_")
    )
    return {"pipeline_class": _Kernel if called_from_python else _Part} if known else {}


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [p for p in pipeline.passes if p[0].name() not in _IDLE_PASSES]
            pipeline.finalize()
        return pipelines


class _Kernel(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # numba makes millions of objects, and looking among them for garbage takes a tenth of its
        # time. It compiles under a lock, so no two of these pauses overlap.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _Part(_Compiler):
    """For a function that only kernels call. Each kernel links a copy of it, and optimises that.

    numba would also optimise it alone, with all that it calls, and make machine code of it.
    """

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx  # This compilation's own copy.
        self.state.library = _PartLibrary(context.codegen(), function.__qualname__)
        # numba files the function under its entry point, which must be a builtin, and unique.
        context.get_executable = lambda *_: [].index
        return super().compile_extra(function)


_Library: Any = getattr(codegen, "JITCodeLibrary", object)


class _KernelLibrary(_Library):
    """Optimised once. numba's two earlier rounds serve its counting of references, which is off."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        found = self.codegen._module_pass_manager()
        passes, *builder = found if isinstance(found, tuple) else [found]  # Alone in numba 0.61.
        passes.run(self._final_module, *builder)


class _PartLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
