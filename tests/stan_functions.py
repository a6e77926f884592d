"""Functions of stan/functions, callable from Python."""

from functools import cache

import stanli

from pylobster.support.resources import STAN


def functions_of(*topics):
    """A look-up by name in these files, which are compiled once, on first use."""

    @cache
    def program():
        source = "".join((STAN / "functions" / f"{topic}.stan").read_text() for topic in topics)
        return stanli.stan_to_mir(f"functions {{ {source} }} model {{}}")

    return cache(lambda name: stanli.Function(name, mir=program()))
