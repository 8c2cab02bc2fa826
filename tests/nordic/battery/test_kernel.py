"""The fast kernel against the reference loop, which is the definition."""

import numpy as np
import pytest
from helpers import examples
from hypothesis import given
from hypothesis import strategies as st

import fcrlab
from fcrlab import Battery
from fcrlab.nordic.battery import kernel
from fcrlab.nordic.battery.reference import reference_loop
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.frequency.trace import to_hz

EDGES = [-5000, -1001, -1000, -999, -340, 0, 340, 999, 1000, 1001, 5000]


def make_trace(kind, seed, hours):
    random = np.random.default_rng(seed)
    seconds = hours * 3600

    def held(values, longest):
        return np.repeat(values, random.integers(1, longest, len(values)))[:seconds]

    if kind == "calm":
        steps = held(random.normal(0, 250, seconds // 50), 600) + random.normal(0, 50, seconds)
    elif kind == "violent":
        steps = held(random.normal(0, 3000, seconds // 200), 2400) + random.normal(0, 400, seconds)
    elif kind == "edges":
        steps = held(random.choice(EDGES, seconds // 50), 900)
    elif kind == "rough":  # a long drift under the grid's own swing, metered in mHz
        drift = held(random.normal(0, 600, seconds // 200), 9000)
        swing = 200 * np.sin(np.cumsum(random.normal(0.1, 0.2, seconds)))
        steps = 10 * np.rint((drift + swing) / 10)
    else:  # a coarse meter, on which a battery often comes back exactly to its limit
        drift = held(random.choice([-4, 4, 0], seconds // 200), 4000)
        steps = 100 * (drift + held(random.integers(-2, 3, seconds), 8))
    return np.clip(np.rint(steps), -30000, 30000).astype(np.int16)


traces = st.builds(
    make_trace,
    st.sampled_from(["calm", "violent", "edges", "rough", "coarse"]),
    st.integers(0, 2**32),
    st.sampled_from([1, 7, 20]),
)


@st.composite
def batteries(draw):
    power_mw = draw(st.sampled_from([0.1, 1, 2.5, 100]) | st.floats(0.1, 100))
    hours = draw(st.sampled_from([0.001, 0.25, 0.5, 1, 2]) | st.floats(0.05, 6) | st.floats(6, 5e3))
    soc_min = draw(st.sampled_from([0, 0.2, 0.5]) | st.floats(0, 0.49))
    soc_max = draw(st.sampled_from([0.5, 0.6, 0.8, 1]) | st.floats(0.51, 1))
    return Battery(
        power_mw,
        min(max(power_mw * hours, 0.1), 500),
        draw(st.sampled_from([0.7, 0.8, 0.81, 0.9, 0.99]) | st.floats(0.7, 0.99)),
        soc_min,
        1 if soc_min == soc_max else soc_max,
    )


def assert_same_as_reference(trace, fleet, rules):
    frame = fcrlab.simulate(
        to_hz(trace),
        fleet,
        rules.name,
        products=rules.products,
        nem_share=rules.nem_share,
        endurance_hours=rules.endurance_hours,
    )
    for battery, fast in zip(fleet, frame.partition_by("battery"), strict=True):
        response, reservoir = control = rules.control(battery)
        if not control.sold_mw:
            assert not fast["available"].any()
            continue
        reference = reference_loop(trace, response, reservoir.with_ties_settled())
        for name in ("unavailable_seconds", "nem_seconds", "alert_seconds"):
            np.testing.assert_array_equal(fast[name], getattr(reference, name), err_msg=name)
        for name in ("charged_mwh", "discharged_mwh"):
            np.testing.assert_allclose(fast[name], getattr(reference, name), rtol=0, atol=1e-9)
        soc = reference.energy_mwh / battery.energy_mwh
        np.testing.assert_allclose(fast["soc_end"], soc, rtol=0, atol=1e-9)

        one_way = battery.efficiency**0.5
        stored_mwh = fast["charged_mwh"] * one_way - fast["discharged_mwh"] / one_way
        change_mwh = (fast["soc_end"] - fast["soc_start"]) * battery.energy_mwh
        np.testing.assert_allclose(stored_mwh, change_mwh, rtol=0, atol=1e-9)
        assert battery.soc_min <= fast["soc_end"].min() <= fast["soc_end"].max() <= battery.soc_max
    return frame


@examples(400)
@given(traces, st.lists(batteries(), min_size=1, max_size=4))
def test_simple_rules_follow_the_reference_loop_and_energy_balances(trace, fleet):
    assert_same_as_reference(trace, fleet, FcrRules())


@examples(400)
@given(
    traces,
    st.lists(batteries(), min_size=1, max_size=4),
    st.sampled_from(["n", "d", "d-up", "d-down", "n=0.1,d-up=0.3,d-down=0.2", "n=0.2,d-down=0.5"]),
    st.sampled_from([0.34, 0.5]),
    st.sampled_from([1, 1.25]),
)
def test_nordic_rules_follow_the_reference_loop_and_energy_balances(
    trace, fleet, products, nem, hours
):
    large_enough = Battery(1, 1.5)
    assert_same_as_reference(
        trace, [*fleet, large_enough], FcrRules("nordic", products, nem, hours)
    )


@pytest.mark.parametrize("products", ["n", "d", "d-up", "d-down", "n=0.2,d-up=0.3,d-down=0.3"])
def test_the_violent_traces_reach_the_alert_state_and_leave_it(products):
    rules = FcrRules("nordic", products)
    frame = assert_same_as_reference(make_trace("violent", 1, 60), [Battery(1, 1.2)], rules)
    assert frame["alert_seconds"].sum() > 1000
    assert frame["alert_seconds"][frame["alert_seconds"].arg_max() :].min() == 0


def test_exact_returns_to_a_limit_are_judged_for_each_battery_of_a_shape():
    fleet = [Battery(mw, 0.25 * mw, 0.8) for mw in (1, 7, 0.9, 33)]
    frame = assert_same_as_reference(make_trace("coarse", 3, 200), fleet, FcrRules())
    lost = frame.group_by("battery").agg("unavailable_seconds")["unavailable_seconds"].list.sum()
    assert lost.n_unique() > 1


@pytest.mark.parametrize("seed", range(3))
def test_batteries_that_sit_at_their_limits_on_a_rough_grid(seed):
    trace = make_trace("rough", seed, 400)
    fleet = [Battery(1, mwh, soc_min=low) for mwh in (0.1, 0.5, 1, 2) for low in (0, 0.2)]
    frame = assert_same_as_reference(trace, fleet, FcrRules())
    assert frame["unavailable_seconds"].mean() > 500
    frame = assert_same_as_reference(trace, [Battery(1, 1), Battery(2, 4.1)], FcrRules("nordic"))
    assert frame["alert_seconds"].mean() > 200


def test_a_frequency_that_cancels_energy_management_is_a_tie_in_every_second():
    trace = np.repeat(np.array([-900, -340, 900, 340], np.int16), 3 * 3600)
    assert_same_as_reference(
        trace, [Battery(1, 1, soc_min=0), Battery(3, 2), Battery(6, 4)], FcrRules()
    )


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["high", "nordic-2025", "nordic-2021"])
def test_a_whole_year_does_not_drift(profile):
    trace = np.rint((fcrlab.synthetic_frequency(profile, 7) - 50) * 1e4).astype(np.int16)
    assert_same_as_reference(trace, [Battery(1, 0.4), Battery(3, 7, 0.85)], FcrRules())
    assert_same_as_reference(trace, [Battery(1, 1)], FcrRules("nordic"))


def test_equal_shapes_are_simulated_once(monkeypatch):
    simulated, run = [], kernel.run_kernel
    monkeypatch.setattr(kernel, "run_kernel", lambda *args: simulated.extend(args[2]) or run(*args))
    fleet = [Battery(1, 2), Battery(0.3, 0.6), Battery(7, 8.4, 0.9, 0, 1), Battery(1, 3)]
    assert_same_as_reference(make_trace("calm", 1, 20), fleet, FcrRules())
    assert len(simulated) == 2
