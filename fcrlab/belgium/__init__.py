"""Elia's model of FCR remuneration in Belgium, on the auction files of regelleistung.net."""
