"""What a set of logs holds, before anything is judged."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fcrlab.errors import InputError
from fcrlab.prequal import management
from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Offer, Product
from fcrlab.prequal.recognition import SineFound, StepsFound, find_sines, find_steps


@dataclass
class LogSet:
    """`others` are the logs with no whole prescribed signal in them."""

    steps: list[StepsFound] = field(default_factory=list)
    sines: list[SineFound] = field(default_factory=list)
    others: list[Log] = field(default_factory=list)
    managed: list[Log] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, logs: Sequence[Log]) -> "LogSet":
        log_set = cls()
        for log in logs:
            steps, sines = find_steps(log), find_sines(log)
            whole_steps = [each for each in steps if not each.fault]
            whole_periods = {each.signal for each in sines if not each.fault}
            # Where one sine gives way to the next, a stray period or two is no attempt.
            sines = [
                each
                for each in sines
                if not each.fault
                or (
                    not whole_steps
                    and each.signal not in whole_periods
                    and (len(sines) == 1 or each.end - each.start > 2 * each.period_seconds)
                )
            ]
            is_managed = any(management.shows_management(log, each) for each in PRODUCTS.values())
            if not whole_steps and not sines:
                log_set.others.append(log)
            log_set.sines += sines
            has_own_signal = is_managed and all(each.whole_moves < 3 for each in steps)
            log_set.steps += whole_steps if sines or has_own_signal else whole_steps or steps
        return log_set

    @property
    def logs(self) -> list[Log]:
        found: list[StepsFound | SineFound] = [*self.steps, *self.sines]
        return list(dict.fromkeys([*(each.log for each in found), *self.managed]))

    def product(self) -> Product:
        """The one product that the logs are for."""
        sure = {each.signal.product for each in self.steps if not each.fault}
        shown = {
            p
            for p in PRODUCTS.values()
            for log in self.others
            if management.shows_management(log, p)
        }
        named = {product for log in (*self.logs, *self.others) if (product := log.named_product)}
        swinging = {each.signal.product for each in self.sines}
        if FCR_N in swinging and sure:
            sure.add(FCR_N)
        guessed = {each.signal.product for each in self.steps}
        products = sure or swinging or shown or named or guessed
        if len(products) > 1:
            titles = " and ".join(sorted(product.title for product in products))
            raise InputError(f"These logs are for {titles}. Choose one with --product.")
        if not products:
            raise InputError("\n".join(map(_unrecognised, self.others[:5])))
        return products.pop()

    def is_static(self, product: Product) -> bool:
        tests = {
            each.signal.test
            for each in self.steps
            if each.signal.product == product and each.whole_moves > 1
        }
        return "static ramp" in tests and "fast ramp" not in tests

    def for_offer(self, offer: Offer) -> "LogSet":
        """The part that concerns an offer. One direction's sines serve for both of FCR-D."""
        product = offer.product
        tests = (offer.main_test, "linearity")
        managed = [
            log
            for log in self.others
            if management.shows_management(log, product)
            or management.reaches_a_threshold(log, offer)
        ]
        steps = [
            e
            for e in self.steps
            if e.signal.product == product and e.signal.test in tests and e.log not in managed
        ]
        sines = [
            e for e in self.sines if (e.signal.product == FCR_N) == offer.is_n and not offer.static
        ]
        own = LogSet(
            steps, sorted(sines, key=lambda each: each.signal.product == product), [], managed
        )
        for each in steps:
            if each.fault:
                own.notes.append(
                    f"{each.log.name} is not the prescribed {each.signal.test} test: {each.fault}."
                )
        for swing in sines:
            if swing.fault:
                own.notes.append(
                    f"{swing.log.name} is not the prescribed sine test: {swing.fault}."
                )
        for log in dict.fromkeys([*self.logs, *self.others]):
            if log not in own.logs:
                is_unknown = log in self.others
                own.notes.append(
                    _unrecognised(log)
                    if is_unknown
                    else f"{log.name} holds no test for {offer.title}."
                )
        if not own.logs:
            raise InputError("\n".join(own.notes[:5]))
        return own


def _unrecognised(log: Log) -> str:
    return (
        f"{log.label}: the applied signal, from {log.applied_hz.min():.3f} to "
        f"{log.applied_hz.max():.3f} Hz over {log.seconds[-1]:,.0f} s, is not that of a prescribed "
        "test, or is cut short before the test begins. `fcrlab prequal plan` writes the signals."
    )
