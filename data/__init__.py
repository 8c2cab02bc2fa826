"""The sample's file of Norwegian FCR prices, which are made up by `make_sample`."""

from pathlib import Path

SAMPLE_PRICES = Path(__file__).with_name("sample-PrimaryReservesD-1-2024.csv")
