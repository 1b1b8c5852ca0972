"""The Matplotlib figures. `report/figure.py` chooses among them."""
