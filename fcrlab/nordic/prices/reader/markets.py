"""Which market a column's prices are of, from which auction, and what they pay for.

Many markets share one layout. A price that is not of a stored series must never replace one.
"""

from collections.abc import Sequence

from fcrlab.nordic.prices.reader.publishers import DAY_AHEAD_ONLY_SOURCES
from fcrlab.nordic.prices.reader.statements import Statement, TableContext
from fcrlab.nordic.prices.reader.wording import (
    OTHER_MARKETS,
    REGULATING,
    RESERVE_STEMS,
    Meaning,
    parse_label,
)
from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES, IMBALANCE, SPOT
from fcrlab.notes import Note
from fcrlab.reading.limits import UnrelatedFileError

MARKET_ASSUMED_CODE = "market-assumed"
_RESERVES = frozenset(RESERVE_STEMS.values())
_FCR = {RESERVE_STEMS[name] for name in FCR_PRODUCT_NAMES}
_ENERGY_MARKS = {"activation", "balancing", "energy"}
_STATE_CAPACITY = "If it is for capacity, write EUR/MW in its header."


class OtherMarketError(UnrelatedFileError):
    """A price file is for a market or an auction whose prices fcrlab does not store."""


class PriceColumnContext:
    """All that a price file states about one column of prices, in its header, labels and titles.

    Args:
        title: The file and the column, which start a message.
        own: What its header and its rows' labels state.
        units: What the table's columns of units state.
        context: What is stated about the whole table.
    """

    def __init__(
        self,
        title: str,
        own: Sequence[Statement],
        units: Sequence[Statement],
        context: TableContext,
    ) -> None:
        self._title, self._own, self._context = title, own, context
        per, _ = context.first_stated("per", *own)
        in_rows = frozenset().union(*(statement.meaning.per for statement in units))
        per = self._own_values("per") or in_rows or per
        per = per or (parse_label(context.hints.unit) or Meaning()).per
        self._is_per_mw = bool(per & {"MW", "kW"})
        self._is_per_mwh = bool(per) and not self._is_per_mw

    def products(self, source: str, notes: list[Note]) -> tuple[set[str], str]:
        """The market products that a column of prices could be for, and where the file says so.

        Prices that belong to none of the stored series raise `OtherMarketError`.
        """
        markets, directions, where = self._context.markets(*self._own)
        if other := markets & OTHER_MARKETS.keys():
            raise OtherMarketError(
                f"{self._title} has {OTHER_MARKETS[min(other)]} prices, by {where}. fcrlab does "
                "not store those. If they are something else, name their market in the header."
            )
        if self._own_values("direction") and markets <= {SPOT, IMBALANCE}:
            # Only a reserve or its energy has a direction, whatever else the file is named for.
            if IMBALANCE in self._own_values("market"):
                return set(), where
            markets = self._own_values("market")
        if markets and markets <= _RESERVES:
            if self._pays_for_energy(markets, notes):
                markets = frozenset({REGULATING})
            else:
                self._check_auction(markets, source)
        elif not markets and directions:
            if self._is_regulating_price(source):
                markets = frozenset({REGULATING})
        elif not markets or SPOT in markets:
            markets = self._day_ahead_or_nothing(markets, source, notes)
        return Meaning(market=markets, direction=directions).products, where

    def _own_values(self, facet: str) -> frozenset[str]:
        return frozenset().union(*(getattr(meaning, facet) for _, meaning in self._own))

    def _stated_around(self, *marks: str) -> str:
        """Where a title or a name has one of these marks, and does not speak of capacity too."""
        found = (
            where
            for where, meaning in self._context.statements
            if meaning.mark.intersection(marks) and "capacity" not in meaning.mark
        )
        return next(found, "")

    def _pays_for_energy(self, reserves: frozenset[str], notes: list[Note]) -> bool:
        """Whether this is mFRR's price of activated energy. That of other reserves is refused."""
        own_marks, is_fcr = self._own_values("mark"), reserves <= _FCR
        is_named_capacity = any(
            meaning.mark & {"capacity", *_ENERGY_MARKS} == {"capacity"}
            for _, meaning in self._context.statements
        )
        named_activation = self._stated_around("activation")
        if "capacity" in own_marks:
            return False
        if self._is_per_mw and "activation" not in own_marks:
            if named_activation:
                self._note_conflict("capacity prices", "activation", named_activation, notes)
            return False
        if own_marks & _ENERGY_MARKS:
            where = "its header or label"
        elif is_named_capacity:
            return False
        elif is_fcr:  # Statnett quotes its capacity for each MWh
            where = named_activation
        elif self._is_per_mwh:
            where = "its unit"
        else:
            self._refuse_if_in_doubt()
            where = named_activation or self._context.activation_column
            if not where and (doubt := self._stated_around("balancing", "energy")):
                raise self._doubt_error(doubt)
        if where and reserves != {"mfrr"}:
            raise OtherMarketError(
                f"{self._title} is the price of activated energy, by {where}. fcrlab stores that "
                f"only for mFRR. {_STATE_CAPACITY}"
            )
        if where and not own_marks & _ENERGY_MARKS:
            finding = f"{self._title} is taken as the price of activated energy, by {where}."
            notes.append(
                Note("activation-assumed", finding, self._title, explanation=_STATE_CAPACITY)
            )
        return bool(where)

    def _is_regulating_price(self, source: str) -> bool:
        """Whether a price that has a direction, and names no market, is for activated energy."""
        own_marks = self._own_values("mark")
        if self._is_per_mw or "capacity" in own_marks:
            return False
        if own_marks & _ENERGY_MARKS:
            return True
        if any("capacity" in meaning.mark for _, meaning in self._context.statements):
            return False
        if self._is_per_mwh:
            return True
        self._refuse_if_in_doubt()
        if source == "nordpool" and self._stated_around("balancing"):
            return True  # its "balance market" is that of energy
        return bool(self._stated_around("activation") or self._context.activation_column)

    def _refuse_if_in_doubt(self) -> None:
        if self._context.has_price_types:
            raise self._doubt_error("its columns, which are those of ENTSO-E's balancing energy")

    def _doubt_error(self, where: str) -> OtherMarketError:
        return OtherMarketError(
            f"{self._title} states no unit, and is probably a price of activated energy, by "
            f"{where}. Write EUR/MWh in its header if it is, or EUR/MW if it is for capacity."
        )

    def _check_auction(self, reserves: frozenset[str], source: str) -> None:
        for auction, where in self._context.auctions:
            # D-1 is Norway's main auction of FCR, and the lesser of Sweden's two.
            is_lesser = source == "mimer" if auction == "D-1" else True
            if is_lesser and (reserves <= _FCR or auction == "extra"):
                raise OtherMarketError(
                    f"{self._title} has the prices of the {auction} auction alone, by {where}. "
                    "fcrlab stores the total of the auctions, or in Norway D-1: download that."
                )

    def _day_ahead_or_nothing(
        self, markets: frozenset[str], source: str, notes: list[Note]
    ) -> frozenset[str]:
        """The markets of a price that is stated or hinted to be day-ahead, or that names none."""
        stated, _ = self._context.first_stated("market", *self._own)
        if stated:
            for where, meaning in self._context.statements:
                if meaning.market == {"intraday"}:
                    self._note_conflict("day-ahead prices", "intraday", where, notes)
            return markets
        is_own = self._own_values("mark") & {"activation", "balancing"}
        around = self._stated_around("activation", "balancing", "not day-ahead")
        if where := "its header" if is_own else around:
            raise OtherMarketError(
                f"{self._title} is of balancing, by {where}, but does not say which price it is. "
                "Name it so, such as imbalance_price_eur_mwh or day_ahead_price_eur_mwh."
            )
        if source in DAY_AHEAD_ONLY_SOURCES:
            return frozenset({SPOT})
        if source == "nordpool":
            label = self._context.label
            explanation = (
                "Nord Pool's intraday auctions have the same columns. If this is day-ahead, put "
                "DayAhead in the file's name."
            )
            finding = f"{label} names no auction, and is taken as day-ahead prices."
            notes.append(Note(MARKET_ASSUMED_CODE, finding, label, explanation=explanation))
            return frozenset({SPOT})
        if not markets and self._is_per_mwh:
            finding = f"{self._context.label} names no market, and is taken as day-ahead prices."
            notes.append(Note(MARKET_ASSUMED_CODE, finding, self._context.label))
            return frozenset({SPOT})
        return markets

    def _note_conflict(self, taken: str, other: str, where: str, notes: list[Note]) -> None:
        label = self._context.label
        finding = f"{label} is read as {taken}, though {where} says {other}."
        notes.append(Note("market-conflict", finding, label))
