"""The auction's clearing, and a day's dispatch beside earlier commitments, worked by hand."""

import numpy as np
import pytest

from fcrlab import Battery
from fcrlab.nordic.auction import AuctionResults, DepthRule, Offers, capacity_payment_eur, clear
from fcrlab.nordic.battery.rules import FcrRules
from fcrlab.nordic.planning.config import DispatchConfig
from fcrlab.nordic.planning.day import DayPlanner, DayPrices
from fcrlab.nordic.planning.dispatch_lp import Commitments
from fcrlab.nordic.products import PRODUCTS

NAMES = [product.name for product in PRODUCTS]
NO_TRADING = np.full(24, np.nan)


def by_hour(other, **values):
    return np.tile([values.get(name, other) for name in NAMES], (24, 1)).astype(float)


def planner():
    battery = Battery(10, 20, 0.81, 0, 1)
    config = DispatchConfig(battery, FcrRules("nordic"), "SE3", "foresight", 0, 1, DepthRule())
    return DayPlanner(config, PRODUCTS)


def prices(day_ahead=NO_TRADING, **eur_per_mw):
    return DayPrices(
        AuctionResults(by_hour(0, **eur_per_mw), by_hour(np.nan), by_hour(np.nan)), day_ahead
    )


def test_an_offer_is_accepted_at_its_limit_and_paid_the_auctions_price():
    volume_mw = np.array([9, 9, 2, np.nan, 9, 9])
    results = AuctionResults(np.array([9, 10, 30, 30, np.nan, 0]), volume_mw, volume_mw)
    offers = Offers(np.full(6, 5.0), limit_price_eur_per_mw=10)
    awarded_mw = clear(offers, results, DepthRule())
    assert awarded_mw.tolist() == [0, 5, 5, 5, 0, 0]
    assert capacity_payment_eur(awarded_mw, results).tolist() == [0, 50, 150, 150, 0, 0]
    assert clear(offers, results, DepthRule(cap_to_market=True)).tolist() == [0, 5, 2, 0, 0, 0]


def test_an_earlier_award_is_kept_though_another_product_pays_more():
    """4 MW of mFRR leaves 6 MW, which carries 6 / 1.34 = 4.4 MW of FCR-N."""
    day, dispatch = prices(fcr_n=50, mfrr_up=1), planner()
    plan = dispatch.plan(day, Commitments(bids_mw=by_hour(np.nan, mfrr_up=4)))
    np.testing.assert_array_equal(plan.bids_mw, by_hour(0, fcr_n=4.4, mfrr_up=4))
    # The next day is free again.
    np.testing.assert_array_equal(dispatch.plan(day).bids_mw, by_hour(0, fcr_n=7.4))


def test_an_auction_that_is_closed_takes_no_more_bids():
    plan = planner().plan(prices(fcr_n=5, mfrr_up=50), Commitments(by_hour(np.nan, mfrr_up=0)))
    np.testing.assert_array_equal(plan.bids_mw, by_hour(0, fcr_n=7.4))


def test_an_earlier_trade_is_kept_and_takes_its_power_from_the_reserves():
    """4.5 MW sold in hour 0 leaves 5.5 MW, and 10 − 4.5 / 0.9 = 5 MWh: 4.1 MW of FCR-N."""
    traded_mw = np.append(4.5, np.full(23, np.nan))
    plan = planner().plan(prices(np.full(24, 40.0), fcr_n=50), Commitments(day_ahead_mw=traded_mw))
    assert (plan.day_ahead_mw[0], plan.stored_mwh[1]) == pytest.approx((4.5, 5))
    assert plan.bids_mw[0, NAMES.index("fcr_n")] == 4.1
    assert plan.day_ahead_mw[1:].sum() == pytest.approx(-5 / 0.9)
