"""What a set of logs holds, before anything is judged, and which part concerns an offer."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fcrlab.errors import InputError
from fcrlab.notes import Note
from fcrlab.prequal.log import Log
from fcrlab.prequal.management import Managed, shows_management
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Offer, Product
from fcrlab.prequal.recognition import SineFound, StepsFound, find_sines, find_steps
from fcrlab.prequal.signals import MANAGEMENT


@dataclass
class Tests:
    """Those that an offer is judged on. `notes` names the rest."""

    steps: list[StepsFound]
    sines: list[SineFound]
    managed: list[Managed]
    notes: list[Note]

    @property
    def logs(self) -> list[Log]:
        found: list[StepsFound | SineFound | Managed] = [*self.steps, *self.sines, *self.managed]
        return list(dict.fromkeys(each.log for each in found))

    @property
    def fast_ramps(self) -> list[StepsFound]:
        return [each for each in self.steps if each.signal.test == "fast ramp"]


@dataclass
class LogSet:
    """`others` are the logs with no whole prescribed signal in them."""

    logs: Sequence[Log]
    steps: list[StepsFound] = field(default_factory=list)
    sines: list[SineFound] = field(default_factory=list)
    others: list[Log] = field(default_factory=list)

    @classmethod
    def of(cls, logs: Sequence[Log]) -> "LogSet":
        log_set = cls(logs)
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
            is_managed = any(shows_management(log, each) for each in PRODUCTS.values())
            if not whole_steps and not sines:
                log_set.others.append(log)
            log_set.sines += sines
            has_own_signal = is_managed and all(each.whole_moves < 3 for each in steps)
            log_set.steps += whole_steps if sines or has_own_signal else whole_steps or steps
        return log_set

    def product(self) -> Product:
        """The one product that the logs are for."""
        sure = {each.signal.product for each in self.steps if not each.fault}
        # A column with no product in its header shows every one.
        shown = {p for p in PRODUCTS.values() if self.shows_management(p)}
        shown = shown if len(shown) < len(PRODUCTS) else set()
        named = {product for log in self.logs if (product := log.named_product)}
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

    def shows_management(self, product: Product) -> list[Log]:
        """The logs with its sequence, or with no other test and a flag that is raised."""
        sequences = {
            each.log
            for each in self.steps
            if (each.signal.test, each.signal.product) == (MANAGEMENT, product)
            and each.whole_moves > 2
        }
        flagged = {
            log
            for log in self.others
            if shows_management(log, product) and log.named_product in (product, None)
        }
        return [log for log in self.logs if log in sequences | flagged]

    def for_offer(self, offer: Offer) -> Tests:
        product, shown = offer.product, self.shows_management(offer.product)
        managed = [
            each
            for each in (Managed(offer, log) for log in dict.fromkeys([*shown, *self.others]))
            if each.log in shown or each.reaches_a_threshold
        ]
        managed_logs = {each.log for each in managed}
        steps = [
            each
            for each in self.steps
            if each.signal.product == product and each.signal.test in (offer.main_test, "linearity")
            if not (each.fault and each.log in managed_logs)
        ]
        periods = (*offer.sine_periods_seconds, *offer.edition.long_periods_seconds)
        swinging = [
            each
            for each in self.sines
            if (each.signal.product == FCR_N) == offer.is_n and not offer.static
            if each.signal.period_seconds in periods
        ]
        sines = [each for each in swinging if each.signal.product == product] or swinging
        tests = Tests(steps, sines, managed, [])
        tests.notes = self._left_out(offer, tests)
        if not tests.logs:
            raise InputError("\n".join(tests.notes[:5]))
        return tests

    def _left_out(self, offer: Offer, tests: Tests) -> list[str]:
        used: list[StepsFound | SineFound] = [*tests.steps, *tests.sines]
        notes = [
            f"{each.log.name} is not the prescribed {each.signal.test} test: {each.fault}. "
            "What that touches is not judged in this log, so the verdict does not cover it."
            for each in used
            if each.fault
        ]
        for log in (each.log for each in tests.managed):
            own = [
                each
                for each in self.steps
                if each.log is log
                if (each.signal.test, each.signal.product) == (MANAGEMENT, offer.product)
            ]
            used += own
            if offer.edition.has_management_aims and all(each.fault for each in own):
                why = "".join(f" ({each.fault})" for each in own)
                notes.append(
                    f"{log.name} is not the TSOs' energy management sequence{why}. It is judged "
                    "all the same, but the TSO may ask for theirs."
                )
        found: list[StepsFound | SineFound] = [*self.steps, *self.sines]
        for log in self.logs:
            spare = [each for each in found if each.log is log and each not in used]
            titles = " and ".join(dict.fromkeys(e.signal.title for e in spare if not e.fault))
            if titles:
                lead = (
                    "" if log in tests.logs else f"holds no test for {offer.title} that counts: it "
                )
                notes.append(f"{log.name} {lead}has {titles}, which is not judged.")
            elif log not in tests.logs:
                is_unknown = log in self.others
                notes.append(
                    _unrecognised(log)
                    if is_unknown
                    else f"{log.name} holds no test for {offer.title}."
                )
        return notes


def _unrecognised(log: Log) -> str:
    return (
        f"{log.label}: the applied signal, from {log.applied_hz.min():.3f} to "
        f"{log.applied_hz.max():.3f} Hz over {log.seconds[-1]:,.0f} s, is not that of a prescribed "
        "test, or is cut short before the test begins. `fcrlab prequal plan` writes the signals."
    )
