import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from nlspec.bodies.geometry.pieces import label_pieces


@given(st.sampled_from([(60,), (9, 14), (5, 4, 7)]), st.floats(0.05, 0.9), st.floats(0, 0.6), st.integers(0, 2**16))
def test_pieces_are_the_graph_s_components(shape, filled, linked, seed):
    rng = np.random.default_rng(seed)
    inside, support = rng.random(shape) < filled, rng.random(rng.integers(1, 5, len(shape))) < linked
    points = np.argwhere(inside).T
    links = np.pad(support, [(0, n) for n in shape])[tuple(np.abs(points[:, :, None] - points[:, None]))]
    np.testing.assert_array_equal(label_pieces(inside, support), connected_components(links)[1])
