"""The average beat and the clinical metrics: Jaleleddini 2020, II-C."""
