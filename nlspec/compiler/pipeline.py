"""Numba's compiler, less the work that functions without reference counting do not need.

Numba simplifies each function once by itself, so that it can drop counts of references to arrays, and then optimises
the whole again. With no counts to drop, the first round only takes time: a tenth of a first call. If a newer Numba
renames a method that is overridden here, compiles are slower, and nothing else changes.
"""

from typing import Any

import numba  # noqa: F401
from numba.core import codegen, compiler


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        # The wrapper that unpacks Python's arguments is often longer than the function, and gains little.
        for function in module.functions if module.name == "wrapper" else ():
            if function.blocks:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class Pipeline(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (manager,) = super().define_pipelines()
        # This pass fuses expressions of whole arrays, which would have to allocate.
        manager.passes = [entry for entry in manager.passes if entry[0].name() != "nopython_rewrites"]
        return [manager]
