"""Catch-survey analysis: abundance from yearly catches and a survey of two stages."""
