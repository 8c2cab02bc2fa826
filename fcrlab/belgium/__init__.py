"""What an asset earns from frequency containment reserve (FCR) in Belgium.

The model is that of Elia, Belgium's transmission system operator, on the auction files of
regelleistung.net.
"""
