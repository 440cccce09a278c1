"""Compiled densities against NumPy and finite differences, on arithmetic that is made at random."""

import pickle

import numpy as np
import pytest

from lifecycle.inference.chains import coordinates, rewriting
from lifecycle.inference.chains.targets import Caller
from lifecycle.inference.joint import Joint, Simulation, Stated
from lifecycle.inference.laplace import Marginal
from lifecycle.inference.symbols.scalars import Tape, apply, evaluate

pytestmark = pytest.mark.slow

MIXES = [
    lambda a, b: a * b,
    lambda a, b: a / (1 + b * b),
    lambda a, b: apply("tanh", a - b),
    lambda a, b: apply("sin", a) + apply("cos", b),
    lambda a, b: apply("log", apply("exp", a) + apply("exp", b)),
    lambda a, b: apply("ndtri", apply("ndtr", a) / 2 + apply("expit", b) / 4),
    lambda a, b: apply("gammaln", 1 + apply("expit", a)) + apply("sqrt", 1 + b**2.0),
    lambda a, b: (1 + apply("expit", a)) ** b,
    lambda a, b: apply("where", apply("side", 9.0, a), apply("log", a - 9), b),  # NaN on one side
]


def random_model(seed):
    generator, tape = np.random.default_rng(seed), Tape()
    parameters = [tape.symbol(x) for x in generator.normal(0, 0.3, 3)]
    draws, values, observed = [], list(parameters), []

    def around_a_mix():
        one, other = (values[at] for at in generator.integers(len(values), size=2))
        draws.append(tape.symbol(0.0))
        spread = apply("exp", parameters[generator.integers(3)]) / 2
        return MIXES[generator.integers(len(MIXES))](one, other) / 2 + spread * draws[-1]

    for _ in range(8):
        values.append(around_a_mix())
    observed = [(around_a_mix(), generator.normal(0, 0.3)) for _ in range(8)]
    with np.errstate(all="ignore"):
        return Joint(
            Simulation(tape, set(draws), {}, set(values), ()), observed, parameters
        ).density


def cost_of(joint, unknowns):
    values = dict(zip(joint.unknowns, unknowns, strict=True)) | {d: d.value for d in joint.data}
    with np.errstate(all="ignore"):
        return sum(evaluate(joint.costs, values))


def slopes_of(function, at, step=1e-5):
    return np.array(
        [(function(at + way) - function(at - way)) / (2 * step) for way in step * np.eye(len(at))]
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_approximation_and_its_gradient_are_those_of_finite_differences(seed):
    with np.errstate(all="ignore"):
        joint = random_model(seed)
    data, start = (np.array([s.value for s in each]) for each in (joint.data, joint.parameters))
    marginal = pickle.loads(pickle.dumps(Marginal(joint, steady=seed % 4 == 3)))
    mode = marginal.mode(start, data)

    def cost(states):
        return cost_of(joint, [*start, *states])

    hessian = slopes_of(lambda states: slopes_of(cost, states, 1e-4), mode.states, 1e-4)
    np.testing.assert_allclose(slopes_of(cost, mode.states), 0, atol=1e-6)
    if not marginal.is_steady:
        laplace = cost(mode.states) + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
        assert mode.cost == pytest.approx(laplace, abs=1e-4)
        root = marginal.expanded(mode).offsets(np.eye(len(hessian)))
        np.testing.assert_allclose(root @ root.T, np.linalg.inv(hessian), atol=1e-4)
    expected = slopes_of(lambda parameters: marginal.mode(parameters, data, mode).cost, start, 1e-4)
    np.testing.assert_allclose(marginal.gradient(mode), expected, rtol=1e-4, atol=1e-4)


def broods():
    """Two ages from each of three broods, whose runs are counted with an SD that is estimated."""
    tape, draws, stated, parts = Tape(), [], {}, []
    log_sd = tape.symbol(-2.0)
    for _ in range(3):
        draws.append(tape.symbol(0.0))
        total, shares = apply("exp", draws[-1]), [tape.symbol(0.5, 0.0, 1.0) for _ in range(2)]
        density = 3 * apply("log", shares[0]) + 2 * apply("log", shares[1])
        stated |= dict.fromkeys(shares, Stated(shares, density, "shares"))
        parts.append([total * share for share in shares])
    observed = []
    for year, datum in ((1, 1.2), (2, 0.7)):
        draws.append(tape.symbol(0.0))
        run = parts[year][0] + parts[year - 1][1]
        observed.append((run * apply("exp", apply("exp", log_sd) * draws[-1]), datum))
    return Joint(Simulation(tape, set(draws), stated, (), ()), observed, [log_sd]).density


def test_each_rewriting_keeps_the_density():
    with np.errstate(all="ignore"):
        joint, generator = broods(), np.random.default_rng(0)

        def solved(joint):
            values = {s: joint.start_of(s) for s in (*joint.unknowns, *joint.data)}
            return rewriting.solved(joint, values, dict.fromkeys(joint.states, 0.3))

        for rewrite in (rewriting.in_parts, rewriting.in_totals, solved):
            new = rewrite(joint)
            assert new.new

            def old_of(unknowns, new=new, joint=joint):
                values = dict(zip(new.joint.unknowns, unknowns, strict=True))
                values = new.backwards(values | {d: d.value for d in joint.data})
                return np.array([values[symbol] for symbol in joint.unknowns])

            at = generator.normal(0, 0.3, len(joint.unknowns))
            log_volume = np.linalg.slogdet(slopes_of(old_of, at))[1]
            assert cost_of(new.joint, at) == pytest.approx(cost_of(joint, old_of(at)) - log_volume)
            joint = new.joint


@pytest.mark.parametrize("make", [coordinates.fixed, coordinates.moving])
@pytest.mark.parametrize("seed", range(2))
def test_the_samplers_coordinates_keep_the_density(seed, make):
    with np.errstate(all="ignore"):
        joint, generator = random_model(seed), np.random.default_rng(seed)
    data, start = (np.array([s.value for s in each]) for each in (joint.data, joint.parameters))
    mode = (marginal := Marginal(joint)).mode(start, data)
    target = make(marginal, coordinates.Centre(start, 0.02 + 0.03 * np.eye(3), mode.states), data)
    caller, gaps = Caller(target), []

    def unknowns_at(scores):
        memory = target.memory.copy()
        memory[target.scores :][: target.size] = scores
        target.program.run(memory)
        return memory[target.unknowns :][: target.size]

    for scores in generator.normal(size=(3, target.size)):
        log_density, gradient = caller.evaluate(scores)
        np.testing.assert_allclose(
            gradient, slopes_of(lambda s: caller.evaluate(s)[0], scores), rtol=1e-5, atol=1e-6
        )
        log_volume = np.linalg.slogdet(slopes_of(unknowns_at, scores))[1]
        gaps.append(log_density + cost_of(joint, unknowns_at(scores)) - log_volume)
    assert np.ptp(gaps) < 1e-6
