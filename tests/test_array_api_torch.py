"""`nlspec.array_api` in PyTorch, where that is installed."""

import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlspec
from bench import array_api as cases
from nlspec.array_api import eigenvalue, peridynamic_eigenvalues

from .test_array_api import assert_accurate, assert_right_at_the_edges, in_own_process


@in_own_process("torch")
def test_values_and_devices():
    import torch

    def evaluate(k, alpha, delta, d):
        return cases.all_three(*map(torch.tensor, (k, alpha, delta)), d)

    for d in 1, 2, 100:
        assert_right_at_the_edges(evaluate, d)
        assert_accurate(evaluate, d, "float64")
        assert_accurate(evaluate, d, "float32")
    assert eigenvalue(torch.arange(3), 0, 0, 1).equal(torch.tensor([0.0, -1, -4]))
    assert eigenvalue(torch.ones(1, dtype=torch.bfloat16), 0, 1, 1).dtype == torch.bfloat16
    with pytest.raises(TypeError, match="one library"):
        eigenvalue(torch.ones(2), np.ones(2), 1, 1)

    # A tensor on this device has no values, so any copy to the host or branch on a value would raise.
    k, alpha = torch.empty((5, 1), device="meta"), torch.nn.Parameter(torch.empty(3, device="meta"))
    values = cases.all_three(k, alpha, 0.7, 2)
    sum(values).sum().backward()
    assert {(one.device.type, one.shape, one.dtype) for one in values} == {("meta", (5, 3), torch.float32)}
    assert alpha.grad.device.type == "meta"


@in_own_process("torch")
def test_derivatives_against_mpmath():
    import torch

    def slopes(values, point):
        """The function is elementwise, so the sum's gradient holds each value's own."""
        return torch.autograd.grad(values.sum(), point, create_graph=True)[0]

    for d, which, closed_form in (1, 0, cases.closed_form), (100, 0, cases.closed_form), (3, 1, cases.longitudinal):
        points = cases.special_points(d)
        exact_gradients, exact_hessians = cases.exact_derivatives(closed_form, points, d)
        for dtype, tolerance in (torch.float64, 1e-10), (torch.float32, 1e-2):
            point = torch.tensor(points, dtype=dtype, requires_grad=True)
            gradients = slopes(cases.all_three(*point.T, d)[which], point)
            hessians = torch.stack([slopes(column, point) for column in gradients.T], 1)
            assert cases.worst_against_largest(gradients.detach().numpy(), exact_gradients) < tolerance / 10
            assert cases.worst_against_largest(hessians.detach().numpy(), exact_hessians) < tolerance

    points = [(k, alpha, 0.75) for k in (0, 7, 90) for alpha in (2, 4)]
    point = torch.tensor(points, dtype=torch.float64, requires_grad=True)
    derivative = eigenvalue(*point.T, 2)
    for i in 1, 2, 1, 0:
        derivative = slopes(derivative, point)[:, i]
    exact = [mpmath.diff(lambda *point: cases.closed_form(*point, 2), one, (1, 2, 1)) for one in points]
    assert_allclose(derivative.detach(), np.array(exact, float), 1e-9, 1e-20)


@in_own_process("torch")
def test_transformations():
    import torch

    def along(k, alpha, delta, mu, lam):
        return peridynamic_eigenvalues(k, alpha, delta, 2, mu=mu, lam=lam)[0]

    def scalar(k, alpha, delta):
        return eigenvalue(k, alpha, delta, 2)

    given = [0, -9, 200], 2, 0.3, 1, 2
    point = [torch.tensor(one, dtype=torch.float64, requires_grad=True) for one in given]
    for function, arguments in (scalar, point[:3]), (along, point):
        assert torch.autograd.gradcheck(function, arguments, fast_mode=True)
        assert torch.autograd.gradgradcheck(function, arguments, fast_mode=True)

    k, alpha, delta = (one.detach() for one in point[:3])
    gradients, hessians = cases.exact_derivatives(cases.closed_form, np.transpose(np.broadcast_arrays(*given[:3])), 2)
    each = torch.func.vmap(torch.func.grad(scalar, 1), (0, None, None))
    assert_allclose(each(k, alpha, delta), gradients[:, 1], 1e-12)
    hessian = torch.func.hessian(lambda both: scalar(k, *both).sum())(torch.stack([alpha, delta]))
    assert_allclose(hessian, hessians.sum(0)[1:, 1:], 1e-10)


@in_own_process("torch")
def test_compiles_as_one_graph():
    import torch

    warnings.filterwarnings("error", "Dynamo")
    given = np.array([[0], [9], [200.0]]), np.array([1.25, 2]), np.array(0.3)
    point = [torch.tensor(one, requires_grad=True) for one in given]
    values = torch.compile(eigenvalue, fullgraph=True)(*point, 2)
    assert_allclose(values.detach(), nlspec.eigenvalue(*given, 2), 1e-13)
    exact = nlspec.eigenvalue_derivatives(*given, 2)
    sums = exact.k.sum(1, keepdims=True), exact.alpha.sum(0), exact.delta.sum()
    for gradient, expected in zip(torch.autograd.grad(values.sum(), point), sums, strict=True):
        assert_allclose(gradient, expected, 1e-11)

    pair = torch.stack(torch.compile(peridynamic_eigenvalues, fullgraph=True)(*point, 2, mu=1, lam=2))
    assert_allclose(pair.detach(), nlspec.peridynamic_eigenvalues(*given, 2, mu=1, lam=2), 1e-12)
    above, below = (nlspec.peridynamic_eigenvalues(*given[:2], 0.3 + h, 2, mu=1, lam=2) for h in (1e-7, -1e-7))
    assert_allclose(torch.autograd.grad(pair.sum(), point[2])[0], np.subtract(above, below).sum() / 2e-7, 1e-6)


@in_own_process("torch")
def test_compiling_keeps_the_other_derivatives():
    """An operator has no rule for forward mode, where PyTorch would give 0 without a word."""
    import torch
    from torch.autograd import forward_ad

    def scalar(alpha):
        return eigenvalue(200, alpha, 0.3, 2)

    def by_transform(alpha):
        return torch.func.jvp(scalar, (alpha,), (torch.ones_like(alpha),))[1]

    def by_dual(alpha):
        with forward_ad.dual_level():
            return forward_ad.unpack_dual(scalar(forward_ad.make_dual(alpha, torch.ones_like(alpha)))).tangent

    gradients, hessians = cases.exact_derivatives(cases.closed_form, np.array([[200, 1.25, 0.3]]), 2)
    alpha = torch.tensor(1.25, dtype=torch.float64)
    for slope in by_transform, by_dual:
        assert_allclose(torch.compile(slope, fullgraph=True, backend="eager")(alpha), gradients[0, 1], 1e-12)
    value = torch.compile(scalar, fullgraph=True, backend="eager")(alpha.requires_grad_())
    (slope,) = torch.autograd.grad(value, alpha, create_graph=True)
    assert_allclose(torch.autograd.grad(slope, alpha)[0], hessians[0, 1, 1], 1e-10)


@in_own_process("torch")
def test_copies_of_the_released_recipe_keep_working():
    import torch

    class Eigenvalue(torch.autograd.Function):
        @staticmethod
        def forward(context, k, alpha, delta, d):
            context.arguments = [part.numpy(force=True).copy() for part in (k, alpha, delta)] + [d]
            return (1.0 * k * alpha * delta).new_tensor(nlspec.eigenvalue(*context.arguments))

        @staticmethod
        @torch.autograd.function.once_differentiable
        def backward(context, upstream):
            slopes = nlspec.eigenvalue_derivatives(*context.arguments)
            return *(upstream * upstream.new_tensor(slope) for slope in slopes), None

    k, alpha, delta = (torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in ([1, 9, 200], 1.3, 0.3))
    assert torch.autograd.gradcheck(Eigenvalue.apply, (k, alpha, delta, 2))
    assert np.isclose(Eigenvalue.apply(*torch.tensor([2, 0, 1]), 1).item(), 3 * np.sin(2) - 6)
