"""The progress bars."""

import pytest

import gb_pcamg
from gb_pcamg import gallery
from tests.oracles import laplacian, random_b


@pytest.mark.parametrize("verbose", [False, True])
def test_progress_goes_to_standard_error_on_request(verbose, capsys):
    A = gallery.grid(20, 20)
    for run in (
        lambda: gb_pcamg.solve(laplacian(A), random_b(A), verbose=verbose),
        lambda: gb_pcamg.DiffusionStates(A, verbose=verbose).neighbors(),
        lambda: gb_pcamg.edge_resistances(A, verbose=verbose),
        lambda: gb_pcamg.bradley_terry([(0, 1)], verbose=verbose),
    ):
        run()
        output, errors = capsys.readouterr()
        assert (output, "100%" in errors, bool(errors)) == ("", verbose, verbose)
