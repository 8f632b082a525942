"""Code that runs inside a user's loop, laid open so that the compiler can move work out of that loop.

LLVM computes an expression once, before a loop, if the loop does not change its operands. It does not do so for a call
to one of Numba's functions, which returns its result through memory and might raise.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from .jit import Compiled, compiled, subroutine

# The call touches no memory, always returns, and may be made even where the source would skip it.
_PURE = "noinline", "nounwind", "readnone", "willreturn", "speculatable"


def embedded(function: Callable[..., Any]) -> Compiled:
    """`@compiled`, with its machine code pasted into each caller's, where LLVM can hoist from it and vectorise it.

    Unlike `@inlined` source, it keeps its own flags, so it is safe in a user's function with `fastmath=True`.
    """
    return compiled(function, forceinline=True)


def hoistable(function: Callable[..., Any]) -> Any:
    """`@subroutine` for a function of numbers that returns numbers. It must end, and not raise, for any arguments."""
    dispatcher = subroutine(function)

    @intrinsic
    def call(typing_context: Context, *args: types.Type) -> tuple[Signature, object]:
        arguments = types.StarArgTuple.from_types([types.unliteral(kind) for kind in args])
        dispatcher.compile(tuple(arguments))
        code = dispatcher.overloads[tuple(arguments)]
        result_type = code.signature.return_type

        def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
            operands = cgutils.unpack_tuple(builder, values[0])
            machine_type = ir.FunctionType(context.get_value_type(result_type), [value.type for value in operands])
            pure = ir.Function(builder.module, machine_type, builder.module.get_unique_name(function.__name__))
            pure.linkage = "internal"
            set.update(pure.attributes, _PURE)  # llvmlite's own `add` does not know the last two
            inner = ir.IRBuilder(pure.append_basic_block())
            inner.ret(context.call_internal_no_propagate(inner, code.fndesc, code.signature, pure.args)[1])
            context.add_linking_libs([code.library])
            return builder.call(pure, operands)

        return result_type(arguments), emit

    return call
