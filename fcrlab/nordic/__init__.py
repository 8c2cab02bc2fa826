"""The Nordic FCR market: prices, grid frequency, the battery model and revenue."""
