"""The replay's three invariants, and its fast path against its definition."""

import numpy as np
import pytest

from fcrlab import Battery, simulate
from fcrlab.nordic.auction import AuctionResults, DepthRule
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.frequency.trace import to_hz
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.day import DayPlanner, DayPrices
from fcrlab.nordic.planning.replay import replay
from fcrlab.nordic.planning.schedule import build_schedule
from fcrlab.nordic.products import PRODUCTS

HOURS = 48
SEEDS = pytest.mark.parametrize("seed", range(20))


def rough(random):
    """Hours that lean far to one side, spells outside the band, and noise."""
    knots = np.arange(0, HOURS * 3600 + 1, 1800)
    size = random.choice([100, 400, 1200])
    slow = np.interp(
        np.arange(HOURS * 3600), knots, random.normal(random.normal(0, size / 2), size, len(knots))
    )
    return (slow + random.normal(0, 80, len(slow))).round().astype(np.int16)


def config_for(random, margin=None):
    low, high = (margin, margin) if margin is not None else random.uniform(0, 0.3, 2)
    battery = Battery(
        random.uniform(1, 12), random.uniform(2, 25), random.uniform(0.7, 0.99), low, 1 - high
    )
    return DispatchConfig(
        battery, FcrRules("nordic"), "SE3", "foresight", 10, random.choice([0, 1]), DepthRule()
    )


def random_plan(random, activates=False, products=None):
    config = config_for(random)
    products = products or [[0, 1, 2], [*range(7)], []][random.choice(3, p=[0.45, 0.45, 0.1])]
    prices = random.lognormal(2, 1, (HOURS, 7)) * np.isin(range(7), products)
    plan = DayPlanner(config, [PRODUCTS[index] for index in products]).plan(
        DayPrices(
            AuctionResults(prices, *np.full((2, HOURS, 7), np.inf)),
            random.normal(50, 60, 4 * HOURS),
        )
    )
    arrays = plan.bids_mw, plan.day_ahead_mw.reshape(-1, 4), plan.stored_mwh[:-1].reshape(-1, 4)
    # Each direction is activated in spells of two hours, and in single quarters.
    spells, singles = (
        random.integers(4, size=HOURS // 2).repeat(8),
        random.integers(8, size=4 * HOURS),
    )
    is_called = np.where(singles < 2, singles, spells)[:, None] == np.arange(2)
    may_trade = np.ones((HOURS, 4), bool)
    return (
        config,
        plan,
        build_schedule(config, *arrays, may_trade, is_called if activates else None),
    )


@SEEDS
def test_a_constant_bid_without_trades_is_the_fixed_simulation(seed):
    random = np.random.default_rng(seed)
    config, trace = config_for(random, random.uniform(0, 0.3)), rough(random)
    products, battery = ("n", "d-up", "d", "n=0.3,d-up=0.4,d-down=0.2")[seed % 4], config.battery
    bids = np.tile([*FcrRules("nordic", products).bid(battery)[:3], 0, 0, 0, 0], (HOURS, 1))
    still = np.zeros((HOURS, 4))
    done = replay(
        trace, build_schedule(config, bids, still, still + battery.usable_mwh / 2, still > 0)
    )
    fixed = simulate(to_hz(trace), battery, "nordic", products=products)
    np.testing.assert_allclose(
        done.energy_mwh[:, -1] / battery.energy_mwh, fixed["soc_end"], atol=1e-9
    )
    for name in done._fields[4:9]:
        np.testing.assert_allclose(
            getattr(done, name).sum(axis=1), fixed[name], atol=1e-9, err_msg=name
        )


@SEEDS
def test_at_a_steady_50_hz_it_follows_the_plan(seed):
    config, plan, schedule = random_plan(np.random.default_rng(seed))
    done = replay(np.zeros(HOURS * 3600, np.int16), schedule)
    floor_mwh = config.battery.soc_min * config.battery.energy_mwh
    np.testing.assert_allclose(done.energy_mwh.ravel() - floor_mwh, plan.stored_mwh[1:], atol=1e-8)
    np.testing.assert_allclose(
        4 * (done.discharged_mwh - done.charged_mwh).ravel(), plan.day_ahead_mw, atol=1e-7
    )
    assert not (done.unavailable_seconds.any() or done.nem_seconds.any())


@SEEDS
def test_energy_balances_and_the_fast_path_is_the_plain_loop(seed):
    random = np.random.default_rng(seed)
    (config, _, schedule), trace = random_plan(random, activates=seed % 2), rough(random)
    done, battery = replay(trace, schedule), config.battery
    for fast, plain in zip(done, replay(trace, schedule, use_reference=True), strict=True):
        np.testing.assert_allclose(fast, plain, atol=1e-9)
    one_way = battery.efficiency**0.5
    moved = np.diff(done.energy_mwh.ravel(), prepend=schedule.target_mwh[0])
    np.testing.assert_allclose(
        moved, (done.charged_mwh * one_way - done.discharged_mwh / one_way).ravel(), atol=1e-9
    )
    soc = done.energy_mwh / battery.energy_mwh
    assert battery.soc_min - 1e-9 <= soc.min() and soc.max() <= battery.soc_max + 1e-9


@SEEDS
def test_power_never_passes_the_rated(seed):
    """A frequency that is held for each quarter makes its mean power the peak, once NEM has ramped."""
    random = np.random.default_rng(seed)
    config, _, schedule = random_plan(random, activates=seed % 2)
    trace = random.choice([-6000, -999, 0, 999, 6000], 4 * HOURS).repeat(900).astype(np.int16)
    done = replay(trace, schedule)
    assert (
        4 * max(done.charged_mwh.max(), done.discharged_mwh.max()) <= config.battery.power_mw + 1e-6
    )
    n, up, down, charge, discharge, _ = schedule.responses.T[:, :, None]
    base_mw = (
        schedule.day_ahead_mw.reshape(-1, 4)
        + done.activation_mw
        + done.drift_restoration_mw
        + done.activation_restoration_mw
    )
    assert (
        np.maximum(base_mw + n + up + discharge, n + down + charge - base_mw).max()
        <= config.battery.power_mw + 1e-6
    )


@SEEDS
def test_at_50_hz_free_power_is_activated_at_no_cost_to_other_products(seed):
    _, _, schedule = random_plan(np.random.default_rng(seed), activates=True, products=range(5))
    done = replay(np.zeros(HOURS * 3600, np.int16), schedule)
    ordered_mw = done.activation_mw + done.drift_restoration_mw + done.activation_restoration_mw
    np.testing.assert_allclose(
        4 * (done.discharged_mwh - done.charged_mwh).ravel(),
        schedule.day_ahead_mw + ordered_mw.ravel(),
        atol=1e-5,
    )
    assert not (done.unavailable_seconds.any() or done.short_mwh.any())
    np.testing.assert_array_equal(done.offers_mw, done.offers_mw.round())


@SEEDS
def test_an_offer_of_energy_never_depends_on_a_later_activation(seed):
    """Quarter 100 is offered as quarter 97 begins."""
    random = np.random.default_rng(seed)
    (_, _, schedule), trace = random_plan(random, activates=True), rough(random)
    is_called = np.vstack([schedule.is_called[:98], schedule.is_called[98:, ::-1]])
    before, after = (
        replay(trace, schedule._replace(is_called=called)).offers_mw.reshape(-1, 2)
        for called in (schedule.is_called, is_called)
    )
    np.testing.assert_array_equal(before[:101], after[:101])


def held_still(bid_mw, steps, may_trade=True):
    """A lossless-looking 10 MW / 20 MWh that is planned to stay half full."""
    config = DispatchConfig(
        Battery(10, 20, 0.99, 0, 1), FcrRules("nordic"), "SE3", "foresight", 10, 1, False
    )
    still = np.zeros((len(steps), 4))
    schedule = build_schedule(
        config, np.tile(bid_mw, (len(steps), 1)) * 1.0, still, still + 10, still + may_trade > 0
    )
    return replay(np.repeat(np.int16(steps), 3600), schedule)


def test_soc_restoration_is_decided_an_hour_ahead():
    """2 MW of FCR-N gives 1 MWh in hour 0. That is seen as hour 1 begins, and bought in hour 2."""
    done = held_still([2, 0, 0, 0, 0, 0, 0], [-500, 0, 0, 0])
    np.testing.assert_allclose(done.drift_restoration_mw[:, 0], [0, 0, -1 / 0.99, 0], atol=1e-9)
    assert done.energy_mwh[-1, -1] == pytest.approx(10)


def test_the_energy_held_for_mfrr_is_not_there_for_fcr():
    """With 8 of the 10 MWh held, 1 MW of FCR-N is in alert after 115 minutes."""
    free, held = (held_still([1, 0, 0, 0, 0, mw, 0], [-1000] * 3, may_trade=False) for mw in (0, 8))
    assert not free.alert_seconds.any()
    assert held.alert_seconds.sum(axis=1)[:2] == pytest.approx(
        [0, 300 + 6900 * (1 - 0.99**0.5)], abs=2
    )
    assert held.energy_mwh.min() > 8
