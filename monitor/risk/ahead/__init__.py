"""Risk ahead: VaR and ES from the latest price over 30 minutes, to the close and over a day.

The variance over a horizon is a level times the profile's sum over it, and the night's for a day.
VaR and ES are its root times a tail learnt from earlier surprises. docs/ahead.md gives the reasons.
"""
