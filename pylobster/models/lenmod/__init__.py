"""LenMod: the monthly model of length and sex used in South Australia."""
