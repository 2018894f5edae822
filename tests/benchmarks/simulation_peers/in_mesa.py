"""Mesa, with an agent for each individual."""

import mesa
import numpy as np

from tests.benchmarks.simulation_peers import CONTEST, INTERMEDIATE, MIXED, parameters


class Individual(mesa.Agent):
    share = 0

    def live(self):
        model, p = self.model, self.model.p
        if self.share < p.f_min:
            model.starved += 1
            self.remove()
            return
        model.births += p.b_max * (self.share - p.f_min) // (p.f_max - p.f_min)
        self.share = 0
        if self.random.random() < p.adult_mortality:
            self.remove()


class Population(mesa.Model):
    def __init__(self, p, initial, seed):
        super().__init__(rng=seed)
        self.p = p
        Individual.create_agents(self, initial)

    def step(self):
        p, n = self.p, len(self.agents)
        food = round(p.food * (1 + p.food_noise * self.random.uniform(-1, 1)))
        survival = p.survival * (1 + p.weather_noise * self.random.uniform(-1, 1))
        self.share(food)
        self.births = self.starved = 0
        self.agents.do("live")
        recruits = self.rng.binomial(self.births, survival)
        Individual.create_agents(self, recruits)
        self.row = n, food, survival, self.births, self.starved, recruits, len(self.agents)

    def share(self, food):
        p, hungry, random = self.p, list(self.agents), self.random.random
        first = {CONTEST: len(hungry), MIXED: p.dominants}.get(p.scheme, 0)
        full = len(hungry) if food >= len(hungry) * p.f_max else min(first, food // p.f_max)
        for _ in range(full):
            hungry.pop().share = p.f_max
        left, f_max, bites = food - full * p.f_max, p.f_max, []
        while left > 0 and hungry and p.scheme != CONTEST:
            i = int(random() * len(hungry))
            agent, bite = hungry[i], 1
            if p.scheme == INTERMEDIATE:
                bites = bites or self.rng.poisson(p.bite, 100).tolist()
                bite = min(bites.pop(), left, f_max - agent.share)
            agent.share += bite
            left -= bite
            if agent.share == f_max:
                hungry[i] = hungry[-1]
                hungry.pop()


def simulate(scenario, initial, steps, replicates, seed):
    rows = []
    for run in range(replicates):
        model = Population(parameters(scenario), initial, seed * replicates + run)
        while model.steps < steps and len(model.agents):
            model.step()
            rows.append((run, model.steps - 1, *model.row))
    return np.array(rows, float)
