"""The Nordic TSOs' prequalification tests: their signals, a model unit, and the judge."""
