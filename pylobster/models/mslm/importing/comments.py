"""The comments that customarily head each value of the original MSLM's files.

Each key is a reader's name for a value, and each pattern the start of its comment, in any case.
"""

_REGIONAL = {
    "M": "m",
    "Rdevs": "rdevs",
    "sigmaR": "sigmar",
    "steepness": "steepness",
    "qCPUE": "qcpue",
    "qCR": "qcr",
    "qPRI": "qpri",
    "qPoo": "qpoo",
    "CPUEpow": "cpuepow",
    "maturity": "maturity",
    "initER": "initial exploitation",
    "selectivity": "selectivity",
    "vulnerability": "vulnerability",
    "weight parameters": "wt pars",
}
_LINES = {
    "sigmat": "sigmat",
    "lnR0": "lnr0",
    "initER": "init ?er",
    "M": "m",
    "Rdev": "rdev",
    "sigmaR": "sigmar",
    "steepness": "steepness",
    "lnqCPUE": "qcpue",
    "lnqCR": "qcr",
    "lnqPRI": "qpri",
    "lnqPoo": "qpoo",
    "CPUEpow": "cpuepow",
    "mat50": "mat_?50",
    "mat95add": r"mat_?95\w*",
    "GDD": "g_?dd",
    "Gmin": r"gmin\w*",
    "Gobs": r"gobs\w*",
    "Cnsl_scaler": "cnsl_scaler",
    **{f"Vuln{number}": f"vuln?{number}" for number in range(1, 7)},
}
_BY_SEX = {
    "Galpha": "galpha",
    "Gdiff": "gdiff",
    "Gshape": "gshape",
    "GCV": "g_?cv",
    "Sel50": "sel1",
    "Sel95add": "sel2",
    "Sel_L": "sel1",
    "Sel_R": "sel2",
    "SelMax": "sel3",
}
_LINES |= {f"{sex} {name}": text for name, text in _BY_SEX.items() for sex in ("male", "female")}

CONTROL = {
    "the run description": "run description",
    "a year": "first yr; last yr",
    "the year that seasons start": "year that seasons",
    "the berried-female switch": "take berried",
    "the size structure": "first length",
    "number of regions": "number of regions",
    "number of tagging areas": "number of tagging areas",
    "tag files": "number of tag data files",
    "a tag file's year": "first and last year that each tag",
    "growth area of the region": "for each region, which area",
    "region of a tag file's density dependence": "for each tag data set, which region",
    "the data file's name": "names of regions data",
    "a tag file's name": "names of tag data",
    "a likelihood switch": r"\d+ likelihood switches",
    "a length-frequency weight": "if lfs likelihood type",
    "the CPUE process errors": "cpue process error",
    "the CR and PRI sigmas": r"cr rel\. sigma",
    "RunManager": "1 to activate runmanager",
    "the fishing dynamics switch": "fishing mortality dynamics",
    "Newton-Raphson iterations": "number of newton",
    "the puerulus lag": "poo lag",
    "growth model type": "growth model type",
    "the stock-recruit switch": "0 for no s-r",
    "movement, with one region": "if 0 then movement",
    "the number of movements": "number of movements",
    "the movement sizes, years and routes": "size range of fish|year range where|from to",
    "implicit value": "implicit value",
    "a year of Rdevs": "first and last years for estimating rdev",
    "type of recruitment projection": "which type of recruitment",
    "a resampling year": "first and last year for re-?sampling",
    "the selectivity type": "selectivity type",
    "the number of selectivity epochs": "number of epochs",
    "the line for movement, with one region,": "movement parameters",
    "a length-weight a": "wt pars",
    "the handling mortality": "handling mortality",
    "the minimum survival": "minimum survival",
    **{f"which {name}": rf"which {text}\b" for name, text in _REGIONAL.items()},
    **{f"the line for {name}": rf"{text}\s*:" for name, text in _LINES.items()},
}

DATA = {
    "a reference year": "reference years",
    "the projection catches": "proj(ection)?[ _]catches",
    "the number of marine reserves": "marine reserves",
    "the projection size limit": "projection mls",
    "the number of retention observations": "number of retention",
    "a male bin limit": "bin limits",
    "the number of puerulus years": "poo data: nrecs",
}

# Checked apart from the rest, as one of these heads several lines.
GROWTH_SEXES = {sex: f"(growth parameters )?{sex}s\\b" for sex in ("male", "female")}
CLASSES = {"male": "males$", "immature": "immature females$", "mature": "mature females$"}
