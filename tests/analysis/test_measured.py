import numpy as np
import pytest

from mpikmc_analysis import AnalysisError
from mpikmc_analysis.texts.measured import read_measured


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "nmr.csv").write_text(text, encoding)
    return read_measured(path)


def test_columns_with_errors_and_gaps(tmp_path):
    text = "Methanol\n\nLoading;Ds (m²/s);±;Dt error (%);D_t (m²/s)\n"
    text += "1,5;2e-11;1e-12;;\n3;4e-11;;10;5e-12\n"
    ds, dt = read(tmp_path, text, "utf-16")
    assert (ds.source, ds.name, dt.name, ds.si) == ("nmr", "Ds", "Dt", True)
    np.testing.assert_allclose(
        [ds.loading, *ds.estimate], [[1.5, 3], [2e-11, 4e-11], [1e-12, np.nan]]
    )
    np.testing.assert_allclose([dt.loading, *dt.estimate], [[3], [5e-12], [5e-13]])


@pytest.mark.parametrize(
    ("heading", "name", "factor"),
    [
        ("Ds", "Ds", 1),
        ("D0 / m^2 s^-1", "Dms", 1),
        ("self-diffusivity [cm2/s]", "Ds", 1e-4),
        ("Dt / 10⁻¹² m² s⁻¹", "Dt", 1e-12),
        ("Dt x 10^12 (m2/s)", "Dt", 1e-12),
        ("Dms (1e-9 m**2/s)", "Dms", 1e-9),
        ("Ds (Å²/ps)", "Ds", 1e-8),
        ("Ds_nm2_ns", "Ds", 1e-9),
        ("Ds (µm²/s)", "Ds", 1e-12),
    ],
)
def test_units(tmp_path, heading, name, factor):
    (found,) = read(tmp_path, f"loading,{heading}\n1,2\n2,3\n")
    assert found.name == name
    np.testing.assert_allclose(found.estimate.value, [2 * factor, 3 * factor])


@pytest.mark.parametrize(
    ("header", "cure"),
    [
        ("a,b", "column named loading"),
        ("loading (mmol/g),Ds", "particles per cavity"),
        ("loading,D", "no column named Ds"),
        ("loading,Ds (ft2/h)", "cannot read the unit"),
        ("loading,log Ds (m2/s)", "cannot read the unit"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, header, cure):
    with pytest.raises(AnalysisError, match=cure):
        read(tmp_path, f"{header}\n1,2\n2,3\n")
