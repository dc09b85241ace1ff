"""The 24 noiseless BBOB functions, from the `ioh` package."""

import argparse
from itertools import product

import ioh

from benchmarks.problems.problem import Problem
from benchmarks.shared.study import add_list


def make(function: int, dim: int, instance: int) -> Problem:
    fun = ioh.get_problem(function, instance, dim)
    return Problem(fun, [(-5.0, 5.0)] * dim, fun.optimum.y)


def add_options(parser: argparse.ArgumentParser) -> None:
    add_list(parser, "functions", range(1, 25), choices=range(1, 25), metavar="F")
    add_list(parser, "dims", [2, 5, 10, 20])
    add_list(parser, "instances", [1, 2, 3, 4])


def cases(options: argparse.Namespace) -> list[tuple[int, int, int]]:
    return list(product(options.functions, options.dims, options.instances))
