"""The renewal equations, at known hazards, against calculations that share nothing with them."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.signal import fftconvolve
from scipy.special import gamma

import markovstate as ms
from markovstate.hazards.bases import YEAR, Linear, Pieces, Season, Weibull
from markovstate.hazards.curves import Curve, Curves

PROMISE = 5e-4


def model(rates, *curves, breaks=None, timers=None, window=14.0):
    """Each curve is a move, a basis and its coefficients. `timers` has each one's chance."""
    plain = ms.Model(rates, breaks=breaks)._hazards
    names, size = ["->".join(move) for move in plain.structure.moves], len(plain.structure.states)
    cuts = np.cumsum([0, *(len(values) for *_, values in curves)])
    each = [
        Curve((names.index(move),), basis, slice(*cuts[n : n + 2]))
        for n, (move, basis, _) in enumerate(curves)
    ]
    fired = np.array([(timers or {}).get(name, 0.0) for name in names])
    spared = 1 - np.bincount(plain.structure.source, fired, size)
    shape = Curves(tuple(each), fired > 0, window, (0, 1000), np.full(size, np.inf), spared < 0)
    coefficients = np.concatenate([values for *_, values in curves], dtype=float)[None]
    hazards = plain._replace(
        curves=shape, coefficients=coefficients, timers=np.append(fired, spared)[None]
    )
    return ms.Model._of(hazards)


def weibulls(moves):
    """Each move's shape and scale."""
    rates = {move: shape / scale for move, (shape, scale) in moves.items()}
    return model(rates, *((m, Weibull(scale), [shape - 1]) for m, (shape, scale) in moves.items()))


def estimates(table):
    return table["estimate"].to_numpy()


def alternating(survivals, horizon, first=None, size=2**17):
    """The chance of being in the first of two states, and its entries, by sums on a lattice."""
    grid = np.linspace(0, horizon, size + 1)
    edges = np.maximum(grid - grid[1] / 2, 0)

    def masses(survival):
        return -np.diff(survival(np.append(edges, horizon + grid[1] / 2)))

    away = fftconvolve(masses(first or survivals[0]), masses(survivals[1]))[: size + 1]
    cycle = fftconvolve(*map(masses, survivals))[: size + 1]
    back = away
    for _ in range(14):  # sums 2 ** 14 cycles
        back = back + fftconvolve(back, cycle)[: size + 1]
        cycle = fftconvolve(cycle, cycle)[: size + 1]
    going = np.append(0.5, survivals[0](grid[1:]))
    present = (first or survivals[0])(grid) + fftconvolve(back, going)[: size + 1]
    return grid, present, np.cumsum(back) - back / 2


def survival(shape, scale):
    return lambda u: np.exp(-((u / scale) ** shape))


@pytest.mark.parametrize(
    ("there", "back", "horizon"),
    [
        ((0.5, 10), (0.5, 3), 100),
        ((1.5, 730), (0.7, 0.25), 1825),
        ((0.5, 0.2), (0.5, 1000), 365),
        ((8, 10), (5, 4), 60),
    ],
)
def test_weibull_cycles_match_sums_of_stays(there, back, horizon):
    chain = weibulls({"a->b": there, "b->a": back})
    grid, present, entries = alternating([survival(*there), survival(*back)], horizon)
    at = np.array([2**12, 2**14, 50_000, 90_000, 2**17])
    assert estimates(chain.predict(grid[at], "a"))[::2] == pytest.approx(present[at], abs=2e-4)
    found = estimates(chain.expected_entries(grid[at], "a"))[::2]
    assert found == pytest.approx(entries[at], abs=2e-4, rel=PROMISE)
    spent = np.cumsum(present) * grid[1]
    found = estimates(chain.time_in_state(grid[at], "a"))[::2]
    assert found == pytest.approx(spent[at], abs=2e-4 * horizon)


def test_a_stay_under_way_ends_by_its_own_age():
    there, back, elapsed = (2.5, 20), (0.6, 5), 15
    lasting = survival(*there)
    grid, present, _ = alternating(
        [lasting, survival(*back)], 50, lambda u: lasting(u + elapsed) / lasting(elapsed)
    )
    chain, at = weibulls({"a->b": there, "b->a": back}), np.array([2**10, 2**15, 2**17])
    found = estimates(chain.predict(grid[at], "a", elapsed=elapsed))[::2]
    assert found == pytest.approx(present[at], abs=1e-4)
    left = quad(lasting, elapsed, np.inf)[0] / lasting(elapsed)
    assert estimates(chain.sojourn_times(elapsed=elapsed))[0] == pytest.approx(left, rel=1e-5)


@pytest.mark.parametrize("shape", [0.3, 0.5, 1.7, 12])
def test_mean_stays_and_competing_moves_match_quadrature(shape):
    chain = weibulls({"a->b": (shape, 3), "a->c": (1.3, 5), "b->c": (shape, 2)})

    def going(u):
        return survival(shape, 3)(u) * survival(1.3, 5)(u)

    stay, last = quad(going, 0, 200, points=[1, 3, 5])[0], 2 * gamma(1 + 1 / shape)
    to_c = quad(lambda u: going(u) * 1.3 / 5 * (u / 5) ** 0.3, 0, 200, points=[1, 3, 5])[0]
    assert estimates(chain.sojourn_times()) == pytest.approx([stay, last], rel=2e-5)
    assert estimates(chain.next_state()) == pytest.approx([1 - to_c, to_c, 1], rel=2e-5)
    assert estimates(chain.time_to("c")) == pytest.approx(
        [stay + (1 - to_c) * last, last], rel=2e-5
    )


@pytest.mark.parametrize(
    "rates",
    [
        {"1->2": 0.3, "2->1": 0.2, "2->3": 0.25, "1->3": 0.05},
        {"1->2": 2e3, "2->1": 5e3, "2->3": 0.4},  # hours to and fro, and years to the end
        {"1->2": 0.2, "2->3": 1e4, "3->1": 1.0},
    ],
)
@pytest.mark.parametrize("breaks", [None, [1.3, 4]])
def test_level_curves_give_the_markov_answers(rates, breaks):
    if breaks:
        rates = rates | {"1->2": [rates["1->2"] * factor for factor in (1, 3, 0.5)]}
    markov = ms.Model(rates, breaks=breaks)
    curved = model(rates, ("1->2", Weibull(1.0), [1e-12]), breaks=breaks)
    times, control = [0, 0.001, 0.7, 3, 10], ms.controls.scale({"2->3": 0.5})
    for name in ("predict", "first_passage", "expected_entries", "time_in_state"):
        found, wanted = (
            estimates(getattr(each, name)(times, since=0.5, control=control))
            for each in (curved, markov)
        )
        assert found == pytest.approx(wanted, abs=2e-4, rel=PROMISE), name
    for name, given in (("sojourn_times", ()), ("next_state", ()), ("time_to", ("3",))):
        found, wanted = (estimates(getattr(m, name)(*given, since=0.5)) for m in (curved, markov))
        assert found == pytest.approx(wanted, rel=PROMISE), name


WAVES = np.zeros(16)
WAVES[[0, 1, 10]] = 0.8, -1.5, 2.0
SEASONAL = model(
    {"well->ill": 0.006, "ill->well": 0.07, "ill->dead": 0.01},
    ("well->ill", Season(0.0), WAVES),
    ("ill->dead", Linear(0, 1000), [0.5]),
)


def forward(since, times):
    """P(t) from well, with the time alive as a fourth number."""

    def change(t, p):
        turn = 2 * np.pi * t / YEAR
        season = 0.8 * np.cos(turn) - 1.5 / 4 * np.cos(2 * turn) + 2 / 9 * np.sin(3 * turn)
        fall, die = 0.006 * np.exp(season) * p[0], 0.01 * np.exp((t - 500) / 1000) * p[1]
        return [0.07 * p[1] - fall, fall - 0.07 * p[1] - die, die, p[0] + p[1]]

    span, times = (since, since + times[-1]), since + np.array(times)
    return solve_ivp(change, span, [1, 0, 0, 0], "LSODA", times, rtol=1e-9, atol=1e-12).y.T


@pytest.mark.parametrize("since", [0, 200])
def test_trends_match_the_forward_equations(since):
    times = [10, 90, 200, 365, 900]
    found = estimates(SEASONAL.predict(times, "well", since=since)).reshape(-1, 3)
    assert found == pytest.approx(forward(since, times)[:, :3], abs=1e-4)
    life = estimates(SEASONAL.time_to("dead", since=since))[0]
    assert life == pytest.approx(forward(since, [15_000])[0, 3], rel=5e-3)


REGISTER = model(
    {"C->A": 0.15, "A->C": 0.002},
    ("A->C", Pieces(np.array([10.0, 40.0]), 2), [2.5, 0.5]),
    ("A->C", Season(0.0), WAVES),
    timers={"C->A": 0.9},
)


def test_a_timer_fires_at_its_window():
    before, at, after = estimates(REGISTER.predict([13.999, 14, 15], "C", since=0))[::2]
    assert (before, at) == pytest.approx((1, 0.1))
    assert after == pytest.approx(0.1 * np.exp(-0.15), abs=0.004)
    stays = estimates(REGISTER.sojourn_times(since=0, elapsed=[0, 10, 14]))[::2]
    assert stays == pytest.approx([14 + 0.1 / 0.15, 4 + 0.1 / 0.15, 1 / 0.15], rel=1e-5)


@pytest.mark.parametrize("control", [None, ms.controls.itn(50)])
def test_simulated_people_follow_the_same_model(control):
    people, times = 60_000, np.array([20, 60, 200, 400])
    stays = REGISTER.simulate(people, 400, from_state="C", since=100, control=control, seed=1)
    again = stays[stays["to_state"] == "C"].assign(day=lambda d: d["stop"] - 100)
    options = {"since": 100, "control": control}
    risk = (again.groupby("id")["day"].min().to_numpy()[:, None] <= times).sum(axis=0) / people
    assert estimates(REGISTER.first_passage(times, "C", **options))[::2] == pytest.approx(
        risk, abs=0.007
    )
    episodes = (again["day"].to_numpy()[:, None] <= times).sum(axis=0) / people
    found = estimates(REGISTER.expected_entries(times, "C", **options))[::2]
    assert found == pytest.approx(episodes, rel=0.01, abs=0.004)
    assert (stays.query("from_state == 'C' and to_state == 'A'")["duration"] > 14 - 1e-9).all()


def test_a_stay_that_may_never_end_has_no_mean():
    fading = model({"a->b": 0.001}, ("a->b", Linear(0, 1000), [-2.0]))
    assert (
        estimates(fading.sojourn_times(since=0))
        == estimates(fading.time_to("b", since=0))
        == np.inf
    )
    assert "Extrapolated" in " ".join(fading.predict(2000, since=0).attrs["notes"])


def test_an_error_that_cannot_be_met_is_said():
    assert "numerical error" not in " ".join(REGISTER.predict(365, since=0).attrs["notes"])
    notes = (
        weibulls({"a->b": (60, 1), "b->a": (60, 1)})
        .predict(np.arange(1, 300.0, 0.7), "a")
        .attrs["notes"]
    )
    assert "numerical error" in " ".join(notes)
