"""All that differs between the editions of the requirements. A new edition is one more entry."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

EditionYear = Literal[2025, 2023]


class Edition(NamedTuple):
    """The limits and section numbers of one edition of the Nordic FCR technical requirements.

    A pair of values is for FCR-N and FCR-D. Frequencies are those of the upward product.
    """

    year: EditionYear
    document: str
    deactivation_seconds: float
    ramp_7_hz: float
    combined_ramps: tuple[int, ...]  # after which FCR-N beside FCR-D is judged
    combined_counts_fcr_d: bool  # whether those limits are shares of both products' response
    long_periods_seconds: tuple[int, ...]  # of FCR-D's sines, for a unit that shifts mode
    fast_mode_ramps: tuple[int, ...]
    stable_mode_ramps: tuple[int, ...]
    sample_seconds: tuple[float, float]
    allows_on_change: bool
    resolution_share: float  # of the meter's range, where that is coarser than 0.01 MW
    has_management_aims: bool
    limits_alert_power: bool
    sections: Mapping[str, str | tuple[str, str]]  # by how "test: requirement" begins

    def section(self, test: str, requirement: str, *, is_fcr_n: bool) -> str:
        """The number of the section of this edition's document that states a requirement."""
        row = f"{test}: {requirement}"
        section = self.sections[max(filter(row.startswith, self.sections), key=len)]
        if isinstance(section, str):
            return section
        return section[0] if is_fcr_n else section[1]


_ALL_EDITIONS = (
    Edition(
        year=2025,
        document="the Nordic TSOs' Technical Requirements for FCR, version 1.1 (2025)",
        deactivation_seconds=2.5,
        ramp_7_hz=49.7,
        combined_ramps=(7, 8),
        combined_counts_fcr_d=True,
        long_periods_seconds=(90, 150, 300),
        fast_mode_ramps=(1, 5),
        stable_mode_ramps=(3, 4, 6),
        sample_seconds=(0.2, 0.1),
        allows_on_change=True,
        resolution_share=0.00025,
        has_management_aims=True,
        limits_alert_power=True,
        sections={
            "step": "3.1.1",
            "fast ramp": "3.1.2",
            "mode shifting": "3.1.2",
            "static ramp": "3.1.3",
            "sine: stability": "3.2",
            "sine: performance": "3.3",
            "sine: linearity": "3.4.1",
            "sine: with the frequency meter": "4.4",
            "linearity": "3.4.2",
            "unit: steps": "3.4.2",
            "unit": "3.5",
            "energy management: NEM": "3.5.1",
            "energy management: power follows": "3.5.1",
            "energy management: alert": "3.5.2",
            "energy management: power fades": "3.5.2",
            "energy management: aim": "3.5.3",
            "measurement": "4.3",
            "measurement: frequency": "4.2",
            "measurement: power": "4.2",
            **{
                f"{test}: operating conditions": "5.1"
                for test in ("step", "fast ramp", "static ramp", "linearity")
            },
        },
    ),
    Edition(
        year=2023,
        document="Energinet's Prequalification of FCR-N and FCR-D (2023)",
        deactivation_seconds=1.7,
        ramp_7_hz=49.8,
        combined_ramps=(8,),
        combined_counts_fcr_d=False,
        long_periods_seconds=(),
        fast_mode_ramps=(),
        stable_mode_ramps=(),
        sample_seconds=(1.0, 1.0),
        allows_on_change=False,
        resolution_share=0.0,
        has_management_aims=False,
        limits_alert_power=False,
        sections={
            "step": "3.1",
            "fast ramp": "2.1",
            "mode shifting": "6.3",
            "static ramp": "2.3",
            "sine": ("3.2", "2.2"),
            "linearity": ("3.3", "2.4"),
            "unit: steps": ("3.3", "2.4"),
            "unit": "5.1",
            "energy management: NEM": "5.2",
            "energy management: power follows": "5.2",
            "energy management: alert": "5.3",
            "energy management: power fades": "5.3",
            "measurement": "4.3",
        },
    ),
)
EDITIONS = {edition.year: edition for edition in _ALL_EDITIONS}
