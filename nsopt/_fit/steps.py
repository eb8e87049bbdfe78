"""Prox-linear steps."""

import math
from typing import NamedTuple

import numpy as np

from .._types import EPS, TINY, Array
from .curvature import SecondOrder
from .damping import Damping
from .model import FitModel

_CORRECT_BELOW = 0.0
_WORTH_CORRECTING = 0.3
_FAST = 0.25
_SLOW_STEPS = 5
_TENSOR = 0


class Fit:
    def __init__(self, state, setting, options):
        self.state, self.setting, self.options = state, setting, options
        n = len(state.standings.best.x)
        self.damping, self.second = Damping(n), SecondOrder(n)
        self.model = None
        self.gap, self.proof, self.last = math.inf, None, None
        self.none = np.empty((0, n))

    def recentre(self):
        standings = self.state.standings
        centre = standings.incumbent
        moved = self.model is None or self.model.centre is not centre
        if moved or self.rho != standings.penalty_parameter:
            self.rho = standings.penalty_parameter
            self.model = FitModel(self.setting, centre, self.rho, None)
            self.tolerance = max(self.state.yardstick.tolerance, self.options.noise, 6 * self.model.rounding, TINY)
            tol = max(self.options.tol, EPS)
            self.aim = max(min(max(tol * self.model.size, tol * self.tolerance), self.tolerance), self.options.noise, 6 * self.model.rounding)
            if moved:
                self.damping.follow(self.model, self.state.size, self.tolerance)
            self.gap = math.inf
            if self.proof is not None:
                self.weigh(self.proof)

    def weigh(self, solution):
        error, slope = self.model.aggregate(solution.multipliers)
        gap = error + float(np.abs(slope).dot(self.damping.ranges))
        if gap < self.gap:
            self.gap, self.proof = gap, solution

    def solve(self, towards=None, diagonal=None, curvature=None):
        d = self.damping
        return self.model.step(d.diagonal if diagonal is None else diagonal, d.ranges, self.second.rows() if curvature is None else curvature, EPS * max(self.model.size, self.aim), towards)

    def step(self):
        standings = self.state.standings
        self.recentre()
        step = self.solve()
        if self.model.centre.fit.sides is not None:
            for _ in range(3):
                part = self.model.terms[-1]
                used = self.used(step)
                left = part.at(step.solution.move).max()
                if not (used > 0.9 and left > 0.5 * self.model.centre.distance and standings.scale_penalty(4.0)):
                    break
                self.recentre()
                step = self.solve()
        self.weigh(step.solution)
        return step

    def used(self, step):
        sides = self.model.centre.fit.sides
        w = step.solution.multipliers[len(self.model.terms) - 1][:-1]
        return np.abs(np.bincount(sides.rows, w * np.sign(sides.scales))).sum() / self.rho

    def take(self, step):
        model, standings = self.model, self.state.standings
        centre = model.centre
        merit = standings.merit(centre)
        point = yield step.x, False
        gained = -math.inf if point is None else merit - standings.merit(point)
        promised, weights = step.promised, step.solution.multipliers
        if point is not None and gained <= _CORRECT_BELOW * promised:
            second = self.solve(point)
            L = self.damping.lengths
            if second.promised > _WORTH_CORRECTING * promised and np.linalg.norm(L * (second.x - point.x)) < np.linalg.norm(L * (point.x - centre.x)):
                other = yield second.x, False
                if other is not None and standings.merit(other) < standings.merit(point):
                    point, gained = other, merit - standings.merit(other)
        bent = 1.0
        if point is not None:
            move = point.x - centre.x
            bent = np.linalg.norm(model.bends(point)[0]) / (np.linalg.norm(model.terms[0].matrix @ move) + TINY)
            self.second.judge(move, model.bend(point, weights))
            if gained > 0:
                self.second.update(move, model.slope_change(point, weights), self.damping.lengths)
        self.damping.learn(step.x - centre.x, promised, gained, bent)
        if self.state.verbose: print("f %.10g prom %.2e ratio %.3g mu %.1e bent %.1e gap %.1e aim %.1e B %d rho %.1e"%(merit, promised, gained/promised, self.damping.mu/self.damping._natural, bent, self.gap, self.aim, len(self.second.rows()), self.rho))
        if centre.fit.sides is not None and gained > 0 and (used := self.used(step)) > 0:
            standings.scale_penalty(2 * used if used > 0.5 else math.sqrt(2 * used))
        return gained

    def settled(self):
        return self.gap <= self.tolerance and self.model.centre.feasible

    def descend(self):
        last, slow = math.inf, 0
        while True:
            self.recentre()
            if self.gap <= self.aim * self.options.tol and self.settled(): return
            step = self.step()
            if step.promised <= self.aim:
                fast = step.promised <= _FAST * last
                slow += not fast
                x = self.model.centre.x
                digits = fast and step.promised > self.options.noise and (np.abs(step.x - x) > self.options.tol * np.minimum(np.where(x == 0, np.inf, np.abs(x)), self.damping.ranges)).any()
                if step.promised <= self.model.rounding or slow > _SLOW_STEPS or (self.settled() and not digits):
                    return
            gained = yield from self.take(step)
            last = step.promised if gained > 0 else 0.0

    def run(self):
        standings = self.state.standings
        yield from self.descend()
        while True:
            before = standings.f_best
            error, slope = self.model.aggregate(self.proof.multipliers)
            if error + slope.dot(slope / self.damping.least) / 2 <= self.aim: break
            mu = self.damping.mu
            self.damping.release()
            step = self.step()
            if step.promised <= self.aim: break
            yield from self.take(step)
            yield from self.descend()
            if before - standings.f_best <= self.aim: break
        self.recentre()
        if not self.settled():
            self.weigh(self.solve(diagonal=self.aim / self.damping.ranges**2, curvature=self.none).solution)
        return self.settled()
