import pickle

import nlspec


def test_pickles_open_in_a_fresh_process(python, tmp_path):
    kernel = nlspec.Radial(lambda r: 1 + r, 0.5)
    things = [nlspec.eigenvalue, nlspec.ufuncs.gamma_ratio, kernel, 1 - nlspec.Laplacian(kernel, 4)]
    things += [nlspec.spectrum, nlspec.evolve, nlspec.reference.eigenvalue, nlspec.Peridynamic(kernel, 4, mu=1, lam=1)]
    (tmp_path / "things").write_bytes(pickle.dumps(things))
    source = """
    import pickle
    eigenvalue, ratio, kernel, operator, *_ = pickle.load(open("things", "rb"))
    print(eigenvalue(2, 3, 1, 1), ratio(2, 1, 2), kernel.eigenvalue(3, 2), operator([1, 1, 1, 1])[0])
    """
    assert python(source) == f"-4.0 -0.5 {kernel.eigenvalue(3, 2)} 1.0"
