"""Find the tests in a set of logs, and select those that an offer is judged on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fcrlab.errors import InputError
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.prequal.log import Log
from fcrlab.prequal.management import ManagementTest, shows_management
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Offer, Product
from fcrlab.prequal.recognition import LoggedSine, LoggedSteps, find_sines, find_steps
from fcrlab.prequal.signals import MANAGEMENT_TEST


@dataclass
class SelectedTests:
    """The logged prequalification tests that an FCR offer is judged on, and notes on the rest."""

    steps: list[LoggedSteps]
    sines: list[LoggedSine]
    management: list[ManagementTest]
    notes: list[Note]

    @property
    def logs(self) -> list[Log]:
        """The logs that hold the selected tests, without repeats."""
        found: list[LoggedSteps | LoggedSine | ManagementTest] = [
            *self.steps,
            *self.sines,
            *self.management,
        ]
        return list(dict.fromkeys(attempt.log for attempt in found))

    @property
    def fast_ramps(self) -> list[LoggedSteps]:
        """The selected tests that are fast ramp tests of dynamic FCR-D."""
        return [attempt for attempt in self.steps if attempt.signal.test == "fast ramp"]


@dataclass
class LogSet:
    """A unit's prequalification test logs, with the step, ramp and sine tests found in them.

    `other_logs` are those with neither a sine nor a complete step or ramp test.
    """

    logs: Sequence[Log]
    steps: list[LoggedSteps] = field(default_factory=list)
    sines: list[LoggedSine] = field(default_factory=list)
    other_logs: list[Log] = field(default_factory=list)

    @classmethod
    def from_logs(cls, logs: Sequence[Log]) -> "LogSet":
        """Recognise the tests in each log from its applied frequency."""
        log_set = cls(logs)
        for log in logs:
            steps, sines = find_steps(log), find_sines(log)
            complete_steps = [attempt for attempt in steps if not attempt.fault]
            complete_signals = {sine.signal for sine in sines if not sine.fault}
            # Where one sine gives way to the next, a stray period or two is no attempt.
            sines = [
                sine
                for sine in sines
                if not sine.fault
                or (
                    not complete_steps
                    and sine.signal not in complete_signals
                    and (
                        len(sines) == 1
                        or sine.end_seconds - sine.start_seconds > 2 * sine.period_seconds
                    )
                )
            ]
            is_managed = any(shows_management(log, product) for product in PRODUCTS.values())
            if not complete_steps and not sines:
                log_set.other_logs.append(log)
            log_set.sines += sines
            has_custom_signal = is_managed and all(attempt.complete_moves < 3 for attempt in steps)
            log_set.steps += (
                complete_steps if sines or has_custom_signal else complete_steps or steps
            )
        return log_set

    def infer_product(self) -> Product:
        """The one FCR product that the logs test. Raises InputError if there is not just one."""
        from_steps = {attempt.signal.product for attempt in self.steps if not attempt.fault}
        # A column with no product in its header shows every one.
        from_management = {
            product for product in PRODUCTS.values() if self.management_logs(product)
        }
        from_management = from_management if len(from_management) < len(PRODUCTS) else set()
        from_names = {product for log in self.logs if (product := log.product_in_name)}
        from_sines = {sine.signal.product for sine in self.sines}
        if FCR_N in from_sines and from_steps:
            from_steps.add(FCR_N)
        from_faulty_steps = {attempt.signal.product for attempt in self.steps}
        products = from_steps or from_sines or from_management or from_names or from_faulty_steps
        if len(products) > 1:
            titles = " and ".join(sorted(product.title for product in products))
            raise InputError(
                f"These logs are for {titles}. Choose one with {option_name('product')}."
            )
        if not products:
            raise InputError("\n".join(map(_note_unrecognised, self.other_logs[:5])))
        return products.pop()

    def is_static(self, product: Product) -> bool:
        """Whether the logs test `product` as static FCR-D: a static ramp test, and no fast ramp."""
        tests = {
            attempt.signal.test
            for attempt in self.steps
            if attempt.signal.product == product and attempt.complete_moves > 1
        }
        return "static ramp" in tests and "fast ramp" not in tests

    def management_logs(self, product: Product) -> list[Log]:
        """The prequalification logs that test a battery's energy management for an FCR product.

        They follow that test's prescribed frequency steps, or else hold no other test and have a
        raised flag for normal state energy management (NEM) or the alert state.
        """
        sequences = {
            attempt.log
            for attempt in self.steps
            if (attempt.signal.test, attempt.signal.product) == (MANAGEMENT_TEST, product)
            and attempt.complete_moves > 2
        }
        flagged = {
            log
            for log in self.other_logs
            if shows_management(log, product) and log.product_in_name in (product, None)
        }
        return [log for log in self.logs if log in sequences | flagged]

    def select_tests(self, offer: Offer) -> SelectedTests:
        """Select the logged prequalification tests that apply to an FCR offer.

        Raises InputError if there are none.
        """
        product, known_logs = offer.product, self.management_logs(offer.product)
        management = [
            test
            for test in (
                ManagementTest(offer, log) for log in dict.fromkeys([*known_logs, *self.other_logs])
            )
            if test.log in known_logs or test.reaches_a_threshold
        ]
        management_logs = {test.log for test in management}
        steps = [
            attempt
            for attempt in self.steps
            if attempt.signal.product == product
            and attempt.signal.test in (offer.main_test, "linearity")
            if not (attempt.fault and attempt.log in management_logs)
        ]
        periods = (*offer.sine_periods_seconds, *offer.edition.long_periods_seconds)
        candidates = [
            sine
            for sine in self.sines
            if (sine.signal.product == FCR_N) == offer.is_fcr_n and not offer.static
            if sine.signal.period_seconds in periods
        ]
        sines = [sine for sine in candidates if sine.signal.product == product] or candidates
        tests = SelectedTests(steps, sines, management, [])
        tests.notes = self._note_unjudged(offer, tests)
        if not tests.logs:
            raise InputError("\n".join(tests.notes[:5]))
        return tests

    def _note_unjudged(self, offer: Offer, tests: SelectedTests) -> list[Note]:
        used: list[LoggedSteps | LoggedSine] = [*tests.steps, *tests.sines]
        notes = [
            Note(
                "faulty-test-signal",
                f"{attempt.log.name} is not the prescribed {attempt.signal.test} test: "
                f"{attempt.fault}.",
                attempt.log.name,
                explanation="What that touches is not judged in this log, so the verdict does not "
                "cover it.",
            )
            for attempt in used
            if attempt.fault
        ]
        for log in (test.log for test in tests.management):
            sequences = [
                attempt
                for attempt in self.steps
                if attempt.log is log
                if (attempt.signal.test, attempt.signal.product) == (MANAGEMENT_TEST, offer.product)
            ]
            used += sequences
            if offer.edition.has_management_aims and all(attempt.fault for attempt in sequences):
                faults = "".join(f" ({attempt.fault})" for attempt in sequences)
                notes.append(
                    Note(
                        "custom-management-signal",
                        f"{log.name} is not the TSOs' energy management sequence{faults}.",
                        log.name,
                        explanation="It is judged all the same, but the TSO may ask for theirs.",
                    )
                )
        found: list[LoggedSteps | LoggedSine] = [*self.steps, *self.sines]
        for log in self.logs:
            unused = [attempt for attempt in found if attempt.log is log and attempt not in used]
            titles = " and ".join(
                dict.fromkeys(attempt.signal.title for attempt in unused if not attempt.fault)
            )
            no_test = f"{log.name} holds no test for {offer.title}"
            if titles:
                lead = log.name if log in tests.logs else f"{no_test} that counts: it"
                finding = f"{lead} has {titles}, which is not judged."
                notes.append(Note("test-not-judged", finding, log.name))
            elif log in tests.logs:
                continue
            elif log in self.other_logs:
                notes.append(_note_unrecognised(log))
            else:
                notes.append(Note("no-test-for-offer", f"{no_test}.", log.name))
        return notes


def _note_unrecognised(log: Log) -> Note:
    return Note(
        "unrecognised-signal",
        f"{log.label}: the applied signal, from {log.applied_hz.min():.3f} to "
        f"{log.applied_hz.max():.3f} Hz over {log.seconds[-1]:,.0f} s, is not that of a prescribed "
        "test, or is cut short before the test begins.",
        log.label,
        explanation="`fcrlab prequal plan` writes the signals.",
    )
