"""The formulas of `array_api` as one operator each, for `torch.compile`. Importing this module imports PyTorch.

Traced, the recurrences unroll into thousands of operations, which Inductor takes minutes to compile. It does not look
inside an operator, so they run as they do without it: on the tensors' device, with PyTorch's own differentiation.
"""

import functools
import pkgutil
from typing import Any

import array_api_compat.torch as xp
import torch
from torch import Tensor
from torch.autograd import forward_ad


@torch.compiler.allow_in_graph  # Dynamo cannot trace the test for a transform
def opaque(formula: str, count: int, d: int, *point: Tensor) -> tuple[Tensor, ...]:
    """The `count` results of `formula(xp, d, *point)`. An operator takes no function, so `formula` is "module:name"."""
    # An operator has a rule for plain reverse mode alone, and an exported program should load without this package.
    if any(_is_transformed(one) for one in point) or torch.compiler.is_exporting():
        return _stacked(formula, d, *point).unbind()
    return _values(formula, count, d, list(point)).unbind()


def _is_transformed(tensor: Tensor) -> bool:
    """Whether `torch.func` has wrapped the tensor, or forward mode has given it a tangent."""
    if torch.func.debug_unwrap(tensor) is not tensor:
        return True
    # A traced graph does not set the current level, and forward mode has no other level than 0.
    return forward_ad.unpack_dual(tensor, level=0).tangent is not None


def _stacked(formula: str, d: int, *point: Tensor) -> Tensor:
    return torch.stack(pkgutil.resolve_name(formula)(xp, d, *point)).contiguous()


@torch.library.custom_op("nlspec::values", mutates_args=())
def _values(formula: str, count: int, d: int, point: list[Tensor]) -> Tensor:
    return _stacked(formula, d, *point)


@_values.register_fake
def _empty_values(formula: str, count: int, d: int, point: list[Tensor]) -> Tensor:
    widest = max(point, key=lambda one: one.ndim)  # a tensor of no axes may be on the host
    return widest.new_empty((count, *torch.broadcast_shapes(*(one.shape for one in point))))


def _pull_back(formula: str, d: int, point: list[Tensor], upstream: Tensor) -> list[Tensor]:
    pull = torch.func.vjp(functools.partial(_stacked, formula, d), *point)[1]
    return [one.contiguous() for one in pull(upstream)]


_gradients = torch.library.custom_op("nlspec::gradients", _pull_back, mutates_args=())


@_gradients.register_fake
def _empty_gradients(formula: str, d: int, point: list[Tensor], upstream: Tensor) -> list[Tensor]:
    return [one.new_empty(one.shape) for one in point]


def _save(ctx: Any, inputs: tuple, output: Tensor) -> None:
    ctx.formula, _, ctx.d, point = inputs
    ctx.save_for_backward(*point)


def _backward(ctx: Any, upstream: Tensor) -> tuple:
    # Gradients are enabled here only if this one will be differentiated in turn, which the operator would prevent.
    pull_back = _pull_back if torch.is_grad_enabled() else _gradients
    return None, None, None, pull_back(ctx.formula, ctx.d, list(ctx.saved_tensors), upstream)


_values.register_autograd(_backward, setup_context=_save)
