"""Clear each block's auction again, with one more Belgian bid in it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcrlab.compiling import compiled

Floats = NDArray[np.float64]

_TOLERANCE_MW = 1e-9


class OrderBook(NamedTuple):
    """The accepted bids of many FCR auction blocks, with Belgium's limits and price in each.

    A block is one delivery period. Block b has the bids from `starts[b]` to `starts[b + 1]`,
    cheapest first. Belgian bids must supply at least `core_mw` and at most `cap_mw`.
    """

    starts: NDArray[np.int64]
    price_eur_per_mw: Floats
    volume_mw: Floats
    is_belgian: NDArray[np.bool_]
    core_mw: Floats
    cap_mw: Floats
    published_eur_per_mw: Floats


@compiled()
def clear(book: OrderBook, offer_mw: Floats, offer_eur_per_mw: Floats) -> tuple[Floats, Floats]:
    """Clear each FCR auction block again with one more Belgian offer in it.

    Returns the MW allocated to the offer, and Belgium's price. Prices are in EUR/MW for the whole
    block. As in Elia's model, the cheapest Belgian bids fill the core share (what Belgium must buy
    at home), and then the cheapest of all fill the demand, with Belgium at most at its cap.
    Belgium's price is the highest accepted, or at the cap the highest Belgian one. In a block with
    no bid list, the offer takes the published price.
    """
    allocated_mw, price_eur_per_mw = np.zeros(len(offer_mw)), book.published_eur_per_mw.copy()
    for block in range(len(offer_mw)):
        first, last = book.starts[block], book.starts[block + 1]
        if first == last:  # no bid list, so the offer takes the published price
            if offer_eur_per_mw[block] <= price_eur_per_mw[block]:
                allocated_mw[block] = min(offer_mw[block], book.cap_mw[block])
            continue

        # The offer comes last among equal prices.
        offer_index = np.searchsorted(
            book.price_eur_per_mw[first:last], offer_eur_per_mw[block], side="right"
        )
        prices = _insert(book.price_eur_per_mw[first:last], offer_index, offer_eur_per_mw[block])
        left_mw = _insert(book.volume_mw[first:last], offer_index, offer_mw[block])
        is_belgian = _insert(book.is_belgian[first:last], offer_index, True)
        demand_mw = book.volume_mw[first:last].sum()
        belgian_mw, highest_belgian, highest = 0.0, -np.inf, -np.inf
        # First Belgium's core share, from its own bids. Then the rest, from the whole pool.
        for is_core, max_belgian_mw in ((True, book.core_mw[block]), (False, book.cap_mw[block])):
            for bid in range(len(prices)):
                room_mw = (
                    max_belgian_mw - belgian_mw if is_belgian[bid] else 0.0 if is_core else np.inf
                )
                taken_mw = min(left_mw[bid], demand_mw, room_mw)
                if taken_mw > _TOLERANCE_MW:
                    left_mw[bid] -= taken_mw
                    demand_mw -= taken_mw
                    highest = max(highest, prices[bid])
                    if is_belgian[bid]:
                        belgian_mw += taken_mw
                        highest_belgian = max(highest_belgian, prices[bid])
        allocated_mw[block] = offer_mw[block] - left_mw[offer_index]
        is_at_cap = belgian_mw >= book.cap_mw[block] - _TOLERANCE_MW
        price_eur_per_mw[block] = highest_belgian if is_at_cap else highest
    return allocated_mw, price_eur_per_mw


@compiled()
def _insert(values: NDArray[np.generic], index: int, value: float) -> Floats:
    longer = np.empty(len(values) + 1)
    longer[:index], longer[index], longer[index + 1 :] = values[:index], value, values[index:]
    return longer
