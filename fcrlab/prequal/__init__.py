"""The Nordic TSOs' prequalification tests: their signals, a model unit, and the judging of logs.

Prequalification is how a unit proves that it may sell FCR (frequency containment reserve). Section
numbers in this package are those of the TSOs' Technical Requirements for FCR, version 1.1.
"""
