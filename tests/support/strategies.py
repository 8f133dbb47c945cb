"""Legal models from the tame to the absurd, with every boundary value."""

from hypothesis import strategies as st


def _magnitudes(lowest, highest):
    return st.floats(lowest, highest).map(lambda exponent: 10**exponent)


def _or_zero(lowest, highest):
    return st.one_of(
        _magnitudes(lowest, highest), _magnitudes(lowest, highest), st.sampled_from([0.0, 1e-300, 1e-12])
    )


maturities = _magnitudes(-5, 1.6)
models = st.fixed_dictionaries(
    {
        "spot": _magnitudes(-3, 6),
        "v0": _or_zero(-5, 1),
        "kappa": _or_zero(-3, 2),
        "theta": _or_zero(-5, 1),
        "sigma": _or_zero(-4, 1),
        "rho": st.one_of(st.floats(-1, 1), st.sampled_from([-1.0, 1.0])),
        "rate": st.floats(-0.1, 0.3),
        "dividend": st.floats(-0.1, 0.3),
    }
)
