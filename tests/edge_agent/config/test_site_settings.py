"""Ratings, sums and [defaults] in agent.toml."""

import pytest

from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from tests.support.agent_process import SITE, write_config
from tests.support.gateway import INPUTS, site_settings

DEFAULTS = '[defaults]\nmodel = "{site}.onnx"\nload = { topic = "m/{site}", unit = "kW" }\nlimit = 630\n'


@pytest.mark.parametrize(
    ("keys", "unit", "limit"),
    [
        ("limit = 630", "A", 630),
        ('limit = "0.63 MW"', "kW", 630),
        ('limit = "760 kVA"\npower_factor = 0.95', "kW", 722),
        ('limit = "760 kVA"\npower_factor = 0.95', "MVA", 0.76),
        ('limit = "722kW"\npower_factor = 0.95', "kVA", 760),
        ('limit = "400 A"', "A", 400),
        ('limit = "400 A"\nvoltage = "11 kV"\npower_factor = 0.9', "MW", 6.859),
        ('limit = "500 kVA"\nvoltage = "400 V"', "A", 721.7),
    ],
)
def test_a_rating_is_turned_into_the_sites_unit(keys, unit, limit):
    (found,) = site_settings(INPUTS + keys).limits_in(unit)
    assert found.by_month == pytest.approx((limit,) * 12, rel=1e-4)


def test_a_season_with_no_months_takes_the_rest_wherever_it_stands():
    settings = site_settings(INPUTS + 'limit = [{ limit = 630 }, { months = [6, 7], limit = "0.56 MW" }]')
    assert settings.limits_in("kW")[0].by_month == (630,) * 5 + (560,) * 2 + (630,) * 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('limit = "760 kVA"', "limit: it is in kVA, and the site's load in kW. Give power_factor"),
        ('export_limit = "400 A"', "Give power_factor, such as 0.95, and voltage"),
        ('limit = 630\nemergency_limit = "600 kW"', "emergency_limit is 600 kW in month 1"),
    ],
)
def test_a_rating_that_does_not_suit_the_site_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        site_settings(INPUTS + keys).limits_in("kW")


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        (SITE + "limit = true", "sites.feeder7.limit: should be a number"),
        (SITE + "limit = 0", "should be greater than 0"),
        (SITE + 'limit = "760 kva"', 'Did you mean "kVA"?'),
        (SITE + 'limit = "1,200 kW"', "should be a number"),
        (SITE + "limit = [{ months = [1, 2], limit = 5 }]", "no season covers month 3, 4"),
        (SITE + "limit = [{ months = [13], limit = 5 }]", "season 1: months should be"),
        (SITE + "limit = [{ month = [1], limit = 5 }]", '"month" is not a known key'),
        (SITE + "limit = [{ months = [1], limit = 5 }, { months = [1], limit = 6 }]", "season 2: month 1"),
        (SITE + "limit = [{ limit = 5 }, { limit = 6 }]", "only one season"),
        (SITE + "power_factor = 95", "sites.feeder7.power_factor"),
        (SITE + 'schedule_at = "noon"', "sites.feeder7.schedule_at: give a time"),
        (SITE + 'switching = { topic = "meter" }', "a topic of its own"),
        (SITE + 'sum = ["feeder7"]', 'Move "load" to those'),
        (SITE + '[sites.s]\nsum = ["feder7"]', 'sites.s.sum: "feder7" is not a site of this config. Did you'),
        (SITE + '[sites.s]\nsum = ["t"]\n[sites.t]\nsum = ["feeder7", "s"]', "loop (s > t > s)"),
        (SITE + '[sites.s]\nsum = ["feeder7", "t"]\n[sites.t]\nsum = ["feeder7"]', "count feeder7 twice"),
        ("[defaults]\nlimt = 1" + SITE, 'defaults: "limt" is not a key that sites can share. Did you mean'),
        ("[defaults]\ngrace = 5" + SITE, "defaults.grace: give a duration"),
    ],
)
def test_a_bad_key_is_refused_with_its_place(tmp_path, sites, words):
    with pytest.raises(InputError) as refused:
        read_config(write_config(tmp_path, sites=sites))
    assert words in str(refused.value)


def test_defaults_hold_for_every_site_unless_it_has_its_own_or_drops_them(tmp_path):
    sites = '[sites.a]\n[sites.b]\nlimit = 400\n[sites.c]\nlimit = false\n[sites.s]\nsum = ["a", "t"]\n'
    config = read_config(write_config(tmp_path, sites=f'{DEFAULTS}{sites}[sites.t]\nsum = ["b", "c"]'))
    limits = [
        [limit.by_month[0] for limit in each.limits_in("kW")] for each in config.sites_and_sums.values()
    ]
    assert limits == [[630], [400], [], [630], [630]]
    assert (config.sites["b"].model, config.sites["b"].load[0].topic) == (tmp_path / "b.onnx", "m/b")
    assert config.feeders_of("s") == ["a", "b", "c"]
