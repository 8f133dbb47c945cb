from heston_core.pricing.simd.compiler import KERNELS
from heston_core.pricing.warmup import warm_up
from tests.support.cases import ASIAN, BARRIER, CALL, GREEKS_OF_ONE_ASSET, MODEL_1
from tests.support.in_process import price, study


def test_warming_up_leaves_nothing_to_compile():
    warm_up()
    warm = [each.signatures for each in KERNELS]
    whole_numbers = MODEL_1 | {"kappa": 0, "rho": 0, "rate": 0}
    for payoff in (CALL | {"type": "digital_put"}, ASIAN, ASIAN | {"average": "geometric"}, BARRIER):
        for reduce in (True, False):
            price(
                model=whole_numbers,
                payoff=payoff,
                paths=3,
                greeks=GREEKS_OF_ONE_ASSET,
                variance_reduction=reduce,
            )
            study(payoff=payoff, scheme="QE", paths=2, variance_reduction=reduce)
    study(method="deterministic", steps=[2])
    assert [each.signatures for each in KERNELS] == warm
