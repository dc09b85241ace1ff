"""Figures from the smallest of NIST's Statistical Reference Datasets for nonlinear regression."""

from typing import Any, NamedTuple

import numpy as np


class Set(NamedTuple):
    model: Any
    x: str
    y: str
    certified: str  # each parameter, and then its standard deviation

    def residuals(self, b):
        x, y = (np.array(text.split(), float) for text in (self.x, self.y))
        with np.errstate(all="ignore"):
            return self.model(x, *b) - y

    @property
    def answer(self):
        return np.array(self.certified.split(), float).reshape(-1, 2).T


SETS = {
    "BoxBOD": Set(
        lambda x, a, b: a * (1 - np.exp(-b * x)),
        "1 2 3 5 7 10",
        "109 149 149 191 213 224",
        "213.80940889 12.354515176 0.54723748542 0.10455993237",
    ),
    "DanWood": Set(
        lambda x, a, b: a * x**b,
        "1.309 1.471 1.49 1.565 1.611 1.68",
        "2.138 3.421 3.597 4.34 4.882 5.66",
        "0.76886226176 0.01828197386 3.8604055871 0.051726610913",
    ),
    "Misra1a": Set(
        lambda x, a, b: a * (1 - np.exp(-b * x)),
        "77.6 114.9 141.1 190.8 239.9 289 332.8 378.4 434.8 477.3 536.8 593.1 689.1 760",
        "10.07 14.73 17.94 23.93 29.61 35.18 40.02 44.82 50.76 55.05 61.01 66.4 75.47 81.78",
        "238.94212918 2.7070075241 0.00055015643181 7.2668688436e-06",
    ),
    "Rat42": Set(
        lambda x, a, b, c: a / (1 + np.exp(b - c * x)),
        "9 14 21 28 42 57 63 70 79",
        "8.93 10.8 18.59 22.33 39.35 56.11 61.73 64.62 67.08",
        "72.462237576 1.7340283401 2.6180768402 0.088295217536 0.067359200066 0.0034465663377",
    ),
    "MGH09": Set(
        lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
        "4 2 1 0.5 0.25 0.167 0.125 0.1 0.0833 0.0714 0.0625",
        "0.1957 0.1947 0.1735 0.16 0.0844 0.0627 0.0456 0.0342 0.0323 0.0235 0.0246",
        "0.19280693458 0.011435312227 0.19128232873 0.19633220911 0.12305650693 0.080842031232 "
        "0.13606233068 0.090025542308",
    ),
    "MGH10": Set(
        lambda x, a, b, c: a * np.exp(b / (x + c)),
        "50 55 60 65 70 75 80 85 90 95 100 105 110 115 120 125",
        "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872",
        "0.005609636471 0.00015687892471 6181.3463463 23.309021107 345.22363462 0.78486103508",
    ),
}
