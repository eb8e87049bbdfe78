"""Prices that clear a market."""

import numpy as np
from scipy.optimize import Bounds

from ...problem import Array, Problem
from ..workload import Answer, workload


def fisher_market(goods: int = 300, buyers: int = 1000, liked: int = 12) -> Problem:
    """The dual of Eisenberg and Gale's program, in the logarithms of the prices."""
    rng, everyone = np.random.default_rng(0), np.arange(buyers)
    wanted = rng.random((buyers, goods)).argsort(axis=1)[:, :liked]
    log_utility = rng.normal(0, 0.7, goods)[wanted] + rng.normal(0, 0.4, wanted.shape)
    budgets = rng.lognormal(0, 1, buyers)

    def oracle(log_prices: Array) -> Answer:
        bargains = log_utility - log_prices[wanted]
        best = everyone, bargains.argmax(axis=1)
        with np.errstate(over="ignore"):
            prices = np.exp(log_prices)
        spent = np.bincount(wanted[best], budgets, goods)
        return prices.sum() + budgets @ bargains[best], prices - spent

    return workload(oracle, np.zeros(goods))


def ad_allocation(n: int = 1000, auctions: int = 20_000, rivals: int = 5) -> Problem:
    """The share by which each advertiser shades its bids, to stay within its budget."""
    rng, every_auction = np.random.default_rng(0), np.arange(auctions)
    bidders = (n * rng.random((auctions, rivals)) ** 2).astype(int)
    bids = rng.lognormal(0, 0.5, n)[bidders] * rng.lognormal(0, 0.5, bidders.shape)
    budgets = np.bincount(bidders.ravel(), bids.ravel(), n) * rng.uniform(0.1, 0.8, n)

    def oracle(shading: Array) -> Answer:
        shaded = bids * (1 - shading)[bidders]
        winners = every_auction, shaded.argmax(axis=1)
        spent = np.bincount(bidders[winners], bids[winners], n)
        return budgets @ shading + shaded[winners].sum(), budgets - spent

    return workload(oracle, np.zeros(n), bounds=Bounds(0, 1))
