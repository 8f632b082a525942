"""Plans the next mesh from the last solution's terms: which pieces get a higher degree, and which are cut where.

These choices decide only how many meshes a problem takes, and how large they are. The accuracy is decided by
`Mesh.error_ratios`, each piece's error over its tolerance. `Mesh` also defines layers and generations.
"""

import math
from dataclasses import replace

import numpy as np

from ..approximation.series import DEGREE, NARROWEST, TINY, Series, distance, envelope, with_cuts
from ..elements.mesh import LAYER_DECAY, LAYER_RATIO, LOWEST_DEGREE, Mesh

_HEADROOM = 4.0  # the next mesh aims at the tolerance over this
_POLLUTING = 1e6  # a piece this far over its tolerance disturbs its neighbours
_POLLUTED = 10.0  # and is blamed for their errors, if those are this many times less than its own
_MOST_RAISE = 6  # a singular piece that needs more degrees than this is cheaper in layers
_MOST_CUTS = 8
_UNRESOLVED, _WAVE_PARTS = 0.01, 4  # terms that fall by less are those of waves, and the piece is cut into equal parts
_END_DEGREE = 6  # of the innermost layer
_ONE_SIDED = 0.8  # last terms whose signs agree this well come from the piece's ends
_HIDDEN = 0.1  # an end with a smaller share of them is hidden by the other, and waits for the next mesh
_BLIND_LAYERS = 2  # towards an end at which no singularity is known
_LEAST_POWER = 0.25  # of the distance, that is assumed at a wall or a breakpoint
_SMOOTH_POWER = 6.0  # terms that fall as quickly as this power's are those of a smooth function
_SLOWEST_DECAY = 2.0  # the least factor that each further degree is assumed to gain where nothing is singular


def refined(mesh: Mesh, functions: np.ndarray) -> Mesh:
    """The next mesh for the terms of some functions of size 1.

    A piece that fails is divided for the function that is worst on it. One that passes drops the degrees that every
    function can spare.
    """
    all_ratios = np.array([mesh.error_ratios(terms) for terms in functions])
    ratios, worst = all_ratios.max(axis=0), all_ratios.argmax(axis=0)
    # A piece that barely passes might fail next time, so it is refined too. But a piece that is far off pollutes its
    # neighbours with a share of its error, so those wait for the next mesh.
    errors = ratios * mesh.tolerances
    polluting = np.pad(np.where(ratios > _POLLUTING, errors, 0), 1)
    is_polluted = np.maximum(polluting[:-2], polluting[2:]) > _POLLUTED * errors
    failing = (ratios * _HEADROOM > 2) & ~is_polluted

    # An error at a wall spreads inwards, which the last terms there do not show, so those layers keep their degrees.
    needed = np.max([mesh.needed_degrees(terms, _HEADROOM) for terms in functions], axis=0)
    kept = np.where(mesh.is_wall_layer, mesh.degrees, np.minimum(mesh.degrees, needed))
    edges, degrees, is_new = [], [], []
    for i in range(len(kept)):
        cuts, parts = _Piece(mesh, i, functions[worst[i], i], ratios[i]).division() if failing[i] else ([], [kept[i]])
        edges += [mesh.edges[i], *cuts]
        degrees += parts
        is_new += [bool(cuts)] * len(parts)
    finer = replace(mesh, edges=np.array([*edges, 1.0]), degrees=np.array(degrees))

    # The new pieces must also follow the smooth part of each function, which is known already.
    projections = (Series(mesh.edges, terms).on(finer.edges).terms for terms in functions)
    needed = np.max([finer.needed_degrees(terms, _HEADROOM) for terms in projections], axis=0)
    return replace(finer, degrees=np.where(is_new, np.maximum(finer.degrees, needed), finer.degrees))


class _Piece:
    """A piece that fails, and what its terms tell about the cause."""

    def __init__(self, mesh: Mesh, index: int, terms: np.ndarray, error_ratio: float) -> None:
        self._mesh = mesh
        self._ends = mesh.edges[index : index + 2]
        self._width = self._ends[1] - self._ends[0]
        self._degree = degree = int(mesh.degrees[index])
        self._gain = error_ratio * _HEADROOM  # the factor by which the error is to fall
        self._clearances = distance(self._ends, mesh.singular_places)
        # Whether a singular place is at each end, or so near it as to act the same.
        self._is_known = self._clearances < self._width / LAYER_RATIO**2

        # The terms of the distance to the power p fall like n^-(2p + 1). A smooth function's fall geometrically.
        sizes = envelope(terms).clip(min=TINY)
        middle, late = max(degree // 2, 2), degree - 1
        fall = math.log(sizes[middle] / sizes[late])
        self._power = (fall / math.log((late + 0.5) / (middle + 0.5)) - 1) / 2
        self._is_unresolved = sizes[late] > _UNRESOLVED * sizes[0]
        self._fall_per_degree = fall / (late - middle)

        # A singularity at the left end gives last terms of alternating signs, and one at the right end of one sign.
        last = terms[degree - 2 : degree + 1] * [1, 2, 1]
        agreement = np.abs([last @ [1, -1, 1], last.sum()]) / max(np.abs(last).sum(), TINY)
        self._is_one_sided = agreement.max() > _ONE_SIDED
        self._last_terms = np.where(agreement > _HIDDEN, agreement, 0) * sizes[late]  # each end's share of them

    def division(self) -> tuple[list[float], list[int]]:
        """The cuts within the piece, and the degrees between them."""
        degree = self._sufficient_degree()
        if degree <= DEGREE or self._width < 2 * NARROWEST:
            return [], [min(degree, DEGREE)]
        if len(places := self._likeliest_cuts()):
            return list(places), [self._degree] * (len(places) + 1)
        if self._is_unresolved and not self._is_known.any():
            return list(self._ends[0] + self._width * np.arange(1, _WAVE_PARTS) / _WAVE_PARTS), [DEGREE] * _WAVE_PARTS
        if self._is_one_sided and self._power < _SMOOTH_POWER:
            cuts, degrees = self._in_layers()
            if cuts:
                return cuts, degrees
        return [self._ends.mean()], [min(self._degree + 2, DEGREE)] * 2

    def _sufficient_degree(self) -> int:
        """The degree that would do without any cut, or one above the highest.

        At a singularity with the power p, the error falls as the degree to the power -2p. Elsewhere it is geometric.
        """
        if self._clearances.min() < NARROWEST and self._power < _SMOOTH_POWER:
            degree = self._degree * self._gain ** (1 / (2 * max(self._power, 1)))
            is_too_dear = degree > self._degree + _MOST_RAISE
        else:
            rate = min(max(self._fall_per_degree, math.log(_SLOWEST_DECAY)), math.log(LAYER_DECAY))
            degree = self._degree + math.log(self._gain) / rate
            is_too_dear = False
        return DEGREE + 1 if is_too_dear or degree > DEGREE else math.ceil(degree)

    def _likeliest_cuts(self) -> np.ndarray:
        """Some of the strongest singular places within the piece, or else of the data's edges.

        There are none if the terms point to an end at which a far stronger singularity is known.
        """
        candidates = [*self._mesh.singular, self._mesh.data_edges]
        side = self._last_terms.argmax()
        if self._is_one_sided and self._is_known[side]:
            candidates = self._mesh.singular[: self._mesh.generation_at(self._ends[side]) + 2]
        for places in candidates:
            within = with_cuts(self._ends, places)[1:-1]
            if len(within):
                stride = math.ceil(len(within) / _MOST_CUTS)
                return within[stride // 2 :: stride]
        return np.empty(0)

    def _in_layers(self) -> tuple[list[float], list[int]]:
        """Layers towards each end that needs them. The piece that is left between is the outermost layer of both."""
        (left_cuts, left), (right_cuts, right) = self._layers_towards(0), self._layers_towards(1)
        return left_cuts[::-1] + right_cuts, [*left[:0:-1], max(left[0], right[0]), *right[1:]]

    def _layers_towards(self, side: int) -> tuple[list[float], list[int]]:
        """The cuts from the outside in, and the degrees of the layers, for a power of the distance from one end."""
        budget = self._mesh.budget
        end, clearance = self._ends[side], self._clearances[side]
        is_known = self._is_known[side]
        if not is_known and self._last_terms[side] < self._last_terms[1 - side]:
            return [], [LOWEST_DEGREE]
        generation = self._mesh.generation_at(end) if is_known else 1
        power = max(self._power, min(generation, _SMOOTH_POWER / 2), _LEAST_POWER)
        thinnest = max(clearance, NARROWEST) if is_known else self._width / LAYER_RATIO**_BLIND_LAYERS

        most_layers = round(math.log(self._width / thinnest, LAYER_RATIO))
        depths = self._width / LAYER_RATIO ** np.arange(most_layers + 1)

        # On a piece of each depth at this end, the singularity's n-th term is amplitude · n^-(2 power + 1).
        amplitudes = self._last_terms[side] * (self._degree - 0.5) ** (2 * power + 1) * (depths / self._width) ** power
        places = end + depths * (-1 if side else 1)
        relaxation = budget.relaxation(np.minimum(end, places), np.maximum(end, places))
        gains = amplitudes * _HEADROOM / (budget.truncation * relaxation)
        suffices = gains * (_END_DEGREE - 1) ** -(2 * power + 1) * _END_DEGREE / 2 <= 1
        count = suffices.argmax() if suffices.any() else len(depths) - 1

        # On a layer that stops short of the end, it is about amplitude · n^-(power + 1/2) / LAYER_DECAY^n.
        n = np.arange(LOWEST_DEGREE, DEGREE + 1)
        shares = 4 / 2**power / math.gamma(power + 1) * n ** -(power + 0.5) / LAYER_DECAY**n
        degrees = LOWEST_DEGREE + (gains[:count, None] * shares[:-1] > 1).sum(axis=1)
        return places[1 : count + 1].tolist(), [*degrees.tolist(), _END_DEGREE]
