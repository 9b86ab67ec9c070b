"""The constants that follow from a scenario by plain arithmetic. The verifier shares these, and no more."""
