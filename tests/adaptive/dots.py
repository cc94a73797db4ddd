"""Dots in which the lowest orbitals of one electron mislead."""

MHZ_PER_MEV = 241_798.924
CHAIN = {
    "material": "Si",
    "well": "3.0569*(1-cos(2*pi*(min(max(x,-82.5),82.5)+82.5)/55))+0.019948*(y^2+max(abs(x)-82.5,0)^2)",
    "well_unit": "meV",
    "thickness_nm": 5,
    "electrons": 4,
}
DETUNED = {
    "material": "Si",
    "well": "double",
    "confinement_mev": 2,
    "separation_nm": 200,
    "detuning_mev": 12.5,
    "electrons": 4,
}


def assert_covered(value, uncertainty, exact, at_most):
    assert abs(value - exact) <= 2 * uncertainty
    assert uncertainty <= at_most
