"""The scripts that a careful analyst would write in place of the specs.

Each has one NumPy array for each quantity, across all scenarios and replicates, and a loop over years.
"""

import numpy as np


def du4(replicates, seed=0):
    """Give the viability table by threshold, angling and marine survival."""
    generator = np.random.default_rng(seed)
    habitat, years = 293_794, 15
    survival = np.arange(2, 10)[:, None] / 100
    small_left = 1 - np.array([0, 0.02, 0.08, 0.14])[:, None, None]
    large_left = 1 - np.array([0, 0.01, 0.01, 0.01])[:, None, None]
    freshwater = generator.standard_normal((years, replicates))
    marine = generator.uniform(-0.02, 0.02, (years, replicates))
    chances = []
    for curve, sd, autocorrelation in (("beverton_holt", 0.38, 0.16), ("ricker", 0.39, 0.11)):
        spawners, small = [22_404.0] * 5, 20_744.0
        deviation = anomaly = 0.0
        for year in range(years):
            deviation = autocorrelation * deviation + sd * freshwater[year]
            anomaly = 0.15 * anomaly + marine[year]
            noise = np.exp(deviation - sd**2 / (1 - autocorrelation**2) / 2)
            parents = spawners.pop(0)
            if curve == "ricker":
                smolts = 33.57 * parents * np.exp(-2.67 / habitat * parents) * noise
            else:
                smolts = 39.54 * parents / (1 + 39.54 / (6.89 * habitat) * parents) * noise
            large = small * (0.16 * large_left)
            small = smolts * np.clip(survival + anomaly, 0, 1) * small_left
            spawners.append(small + large)
        chances.append([(spawners[-1] >= level).mean(-1) for level in (22_404, 30_852, 42_792)])
    return np.mean(chances, axis=0)


def gulf(replicates, seed=0):
    """Give the mean and quantiles of fish by size, and of eggs by year class, for years 21 to 130."""
    generator = np.random.default_rng(seed)
    habitat, lead, years = 167_877, 9, 150
    survivals = np.array([0.02, 0.04, 0.06, 0.08, 0.10])[:, None]
    logits, scales = (
        np.log(survivals / (1 - survivals)),
        np.array([0.2, 1.5, 2.25, 2.75, 3])[:, None],
    )
    shape = (lead + years + 8, 5, replicates)
    returns, spawners = np.zeros((2, *shape)), np.zeros((2, *shape))
    eggs, smolts, class_returns, class_spawners = (np.zeros(shape) for _ in range(4))
    # By smolt age, so that each fish can be traced to its year class; a ring of the coming years.
    due = np.zeros((3, 2, 2, 3, 5, replicates))  # year, sea age, maiden or repeat, smolt age
    alternates = np.zeros((3, 2, 3, 5, replicates))

    def come_back(year, fish, age, size, left):
        spawned, per_fish = fish * left, (867, 6016)[size] / habitat
        returns[size, year] += fish.sum(0)
        spawners[size, year] += spawned.sum(0)
        if year >= age + 2:
            class_returns[year - age - 2 : year - age + 1] += per_fish * fish[::-1]
            class_spawners[year - age - 2 : year - age + 1] += per_fish * spawned[::-1]
        return spawned

    for year in range(lead + years):
        now, following, after = year % 3, (year + 1) % 3, (year + 2) % 3
        low = 3 if year < lead + 50 else 5 if year < lead + 100 else 1
        left = np.exp(-0.1 * scales * generator.uniform(low, low + 2, replicates))
        for sea, kelt_survival in enumerate((0.1, 0.3)):
            kelts = come_back(year, due[now, sea, 0], 4 + sea, sea, left)
            come_back(year, due[now, sea, 1], 5 + sea, sea, left)
            come_back(year, alternates[now, sea], 6 + sea, 1, left)
            due[following, sea, 1] = kelts * (kelt_survival * 0.7)
            alternates[after, sea] = kelts * (kelt_survival * 0.3 * 0.6)
        eggs[year] = (
            150 if year < lead else (867 * spawners[0, year] + 6016 * spawners[1, year]) / habitat
        )
        noise = np.exp(0.317 * generator.standard_normal(replicates))
        smolts[year] = habitat * 0.088 * eggs[year] / (1 + 0.088 / 3.9 * eggs[year]) * noise
        alive = 1 / (
            1 + np.exp(-logits - 0.1 * np.abs(logits) * generator.standard_normal(replicates))
        )
        leaving = (
            np.stack(
                [
                    share * smolts[max(year - age - 1, 0)]
                    for age, share in ((2, 0.4), (3, 0.55), (4, 0.05))
                ]
            )
            * alive
        )
        due[following, 0, 0], due[after, 1, 0] = 0.6 * leaving, 0.4 * 0.72 * leaving

    def summary(values, axis):
        return np.stack([values.mean(axis), *np.quantile(values, [0.5, 0.05, 0.95], axis)])

    kept = slice(lead + 20, lead + 130)
    fish = [summary(values[:, kept], (1, 3)) for values in (returns, spawners)]
    classes = [summary(values[kept], 2) for values in (eggs, class_returns, class_spawners)]
    return np.stack(fish, -1), np.stack(classes, -1).transpose(0, 2, 3, 1)
