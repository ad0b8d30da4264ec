"""Invented wind and signals, and the ways in which a load may follow them, or not.

The open data have only months of real wind, and no prices or plans. Each function gives the driver as the
site would be told it, and what it adds to a load of a size near 1.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, log_ndtr

from edge_agent.series import Floats
from trainer.pretraining.invented import Surroundings, machines, smoothed

Driven = tuple[Floats, Floats]  # the driver, and its effect


def _weather_like(place: Surroundings, hours: float) -> Floats:
    """Noise of spread 1 that is smooth from hour to hour."""
    values = gaussian_filter1d(place.wander(hours), place.between(0.5, 3))
    return values / values.std()


def wind_and_effect(place: Surroundings, load: Floats) -> Driven:
    """The speed that is given is a forecast, or is measured elsewhere, so the turbines feel another."""
    random = place.random
    given = _weather_like(place, place.between(10, 70)) + place.shape(place.between(0.03, 0.35))[place.hour]
    given += random.uniform(0, 0.6) * _weather_like(place, 500)
    error = place.wander(place.between(2, 14), heavy_tails=True) + random.uniform(0, 0.5) * place.wander(60)
    felt = np.roll(given, random.choice([0, 0, 0, -1, 1, 2])) + place.between(0.12, 0.65) * error
    given += place.between(0.03, 0.45) * place.wander(0.7)
    shape, scale = random.uniform(1.8, 3.2), random.uniform(5.5, 11.5)
    given, felt = (scale * (-log_ndtr(-each / given.std())) ** (1 / shape) for each in (given, felt))
    if place.chance(0.15):
        given = np.round(given * 2) / 2
    if place.chance(0.25):  # no turbines, but draughts add to the heating
        cold = np.maximum(16 - place.temperature, 0) / 10
        return given, place.chance(0.6) * place.between(0.005, 0.08) * cold * smoothed(felt, 2) / scale

    start, rated = random.uniform(2.5, 4), random.uniform(9.5, 14)
    ramp = np.clip((felt - start) / (rated - start), 0, 1) ** random.uniform(1.2, 2.4)
    smooth = expit((felt - (start + 1.3 * rated) / 2.3) / random.uniform(1.1, 2.4))
    power = (ramp if place.chance(0.5) else smooth) * expit(random.uniform(22, 32) - felt)
    if place.chance(0.35):  # turbines are out, or held back
        power *= 1 - random.uniform(0.15, 1) * place.spells(place.between(3, 80), place.between(80, 900))
    size = place.between(0.15, 7.0)
    power *= size
    if place.chance(0.3):  # curtailed at a cap, or to what the load can take
        cap = size * random.uniform(0.4, 0.9) if place.chance(0.4) else np.abs(load) * min(0.7 * size, 1.3)
        power = np.fmin(power, cap * np.exp(place.between(0.02, 0.25) * place.wander(place.between(3, 40))))
    return given, power * (1 if place.chance(0.07) else -1)


def _rank_in_day(place: Surroundings, values: Floats, first_hour: int) -> Floats:
    """From 0 for the least of its day to 23."""
    lead = int(place.hour[0] - first_hour) % 24
    padded = np.pad(values, (lead, -(lead + len(values)) % 24), mode="edge").reshape(-1, 24)
    return (
        padded.argsort(axis=1, kind="stable").argsort(axis=1).ravel()[lead:][: len(values)].astype(np.float64)
    )


def _response(place: Surroundings, cause: Floats) -> Floats:
    """What follows from a cause, which may be late, prepared for, or made up for afterwards."""
    random, lag = place.random, np.arange(1, 10)
    kernel = np.zeros(19)
    kernel[9] = 1
    if place.chance(0.3):
        kernel[9:] = np.exp(-np.arange(10) / place.between(0.3, 2.5))
        kernel /= kernel.sum()
    if place.chance(0.1):
        kernel = np.roll(kernel, random.choice([-1, 1]))
    for side, share in ((np.s_[10:], 0.55), (np.s_[8::-1], 0.4)):
        if place.chance(share):
            fade = np.exp(-lag / place.between(0.5, 3))
            kernel[side] -= random.uniform(0.1, 0.8) * fade / fade.sum()
    return np.convolve(cause, kernel, mode="same")


def _unreliably(place: Surroundings, effect: Floats) -> Floats:
    by_hour = place.between(0.03, 0.4) * place.wander(place.between(1, 30))
    return effect * np.exp(by_hour + place.between(0.02, 0.4) * place.wander(600))


def _price(place: Surroundings, load: Floats) -> Driven:
    random, day = place.random, place.day_number()
    peaks = place.block(random.normal(7, 1), 4, 1) + random.uniform(0.5, 2) * place.block(
        random.normal(17, 1), 4, 1
    )
    daily = (peaks + random.uniform(0, 1.5) * place.block(6, 16, 1) + place.shape(0.3))[place.hour]
    price = place.between(0.05, 0.5) * daily * np.exp(0.6 * place.wander(100)) * (1 - 0.5 * place.weekend)
    price += place.between(0.05, 0.6) * place.wander(place.between(30, 900))
    price += place.between(0.02, 0.25) * (_weather_like(place, 6) + 0.3 * place.wander(1, heavy_tails=True))
    price += (
        random.uniform(0, 0.4) * (load - 1)
        - place.chance(0.4) * random.uniform(0, 0.8) * place.irradiance / 800
    )
    price = np.exp(np.minimum(price, 5)) if place.chance(0.5) else price + random.uniform(0.3, 2)
    standard = (price - np.median(price)) / price.std()
    kind = random.random()
    if kind < 0.55:  # a battery, or chargers, in the day's cheapest hours
        rank = _rank_in_day(place, price, 0 if place.chance(0.75) else int(random.integers(24)))
        hours, edge = random.uniform(1.5, 7), place.between(0.05, 1.2)
        effect = expit((hours - 0.5 - rank) / edge)
        if place.chance(0.7):
            effect -= random.uniform(0.7, 1) * expit((rank - 23.5 + hours * random.choice([1, 0.8])) / edge)
        if place.chance(0.35):  # only on days when it pays
            gain = np.bincount(day, np.abs(standard - smoothed(standard, 12)))[day]
            effect *= gain > np.quantile(gain, random.uniform(0.05, 0.5))
        effect = effect if place.chance(0.7) else _response(place, effect)
    elif kind < 0.8:
        against = standard - place.chance(0.6) * gaussian_filter1d(standard, place.between(4, 50))
        effect = -_response(place, np.tanh(against / against.std() * place.between(0.3, 2)))
        effect *= load if place.chance(0.5) else 1
    else:  # works that stop when it is dear, or panels that are curtailed when it is cheap
        side = random.choice([-1, 1])
        beyond = side * standard > np.quantile(side * standard, random.uniform(0.6, 0.96))
        effect = -side * _response(place, beyond * 1.0)
    return price, place.between(0.03, 1.2) * effect


def _events(place: Surroundings, load: Floats) -> Driven:
    """Called events, or a tariff's dear and cheap spells."""
    random, day = place.random, place.day_number()
    signal, effect = np.zeros(len(place)), np.zeros(len(place))
    weather = np.bincount(day, place.temperature) / np.maximum(np.bincount(day), 1)
    need = random.choice([-1, -1, 0, 0, 1]) * weather / (weather.std() + 0.1)
    is_tariff, fixed_hours = place.chance(0.35), place.chance(0.6)
    for number in range(random.integers(1, 3)):
        urge = need + random.uniform(0.3, 1) * random.normal(size=len(need))
        called = urge > np.quantile(urge, 1 - place.between(0.04, 0.5))
        count = 1 if fixed_hours else len(need)
        start, hours = (
            random.uniform(0, 22, count),
            np.exp(random.uniform(0.5, 1.7 if fixed_hours else 2.8, count)),
        )
        start, hours = (
            np.resize(np.round(each) if place.chance(0.8) else each, len(need))[day]
            for each in (start, hours)
        )
        on = (
            np.clip(np.minimum(place.hour + 1, start + hours) - np.maximum(place.hour, start), 0, 1)
            * called[day]
        )
        on *= signal == 0
        sign = -1 if is_tariff and number else 1
        signal += on * (random.uniform(0.1, 0.5) * sign if sign < 0 else 1)
        effect -= sign * on * random.uniform(0.5, 1)
    scale = load if place.chance(0.6) else np.ones(len(place))
    return signal + is_tariff * 0.6, place.between(0.04, 0.7) * _response(place, effect * scale)


def _plan(place: Surroundings, load: Floats) -> Driven:
    """What a battery or works mean to do."""
    if place.chance(0.5):
        plan = machines(place) * np.exp(place.between(0.01, 0.6) * place.wander(30))
    else:
        plan = _weather_like(place, place.between(1, 12)) + place.shape(0.7)[place.hour]
        plan = np.clip(plan, -1.2, 1.2).round() if place.chance(0.6) else plan / 2
    kept = 1 - place.chance(0.4) * place.spells(place.between(2, 30), place.between(50, 500))
    followed = plan if place.chance(0.7) else _response(place, plan)
    return plan, place.between(0.05, 3.0) * followed * kept * place.random.choice([-1, 1, 1])


def _term(place: Surroundings, load: Floats) -> Driven:
    """Whole days of another kind, such as a school's term or a works' shifts."""
    days = place.between(1, 15)
    on = place.spells(24 * days, 24 * days * place.between(0.3, 5))[place.day_number() * 24 % len(place)]
    shape = load - place.random.uniform(0, 1) * np.quantile(load, 0.1)
    return on, -place.between(0.05, 0.7) * on * shape


def _useless(place: Surroundings, load: Floats) -> Driven:
    if place.chance(0.15):
        return np.full(len(place), place.random.choice([0.0, 1.0])), 0 * load
    return place.wander(place.between(0.1, 3000), place.chance(0.3)) + place.random.normal(), 0 * load


def signal_and_effect(place: Surroundings, load: Floats, useless_share: float) -> Driven:
    random = place.random
    make = (_price, _events, _plan, _term, _useless)[random.choice(5, p=[0.37, 0.32, 0.14, 0.06, 0.11])]
    signal, effect = make(place, np.clip(np.nan_to_num(load, nan=1.0), -4, 4))
    if place.chance(0.08):
        signal = signal + signal.std() * place.between(0.1, 1) * place.wander(place.between(0.5, 10))
    sign = -1 if place.chance(0.08) else 1
    return sign * signal, _unreliably(place, effect) * (not place.chance(useless_share))
