"""A Sparkplug value holds only while its node is known to be alive, and every change to have been read."""

import random
from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose

from edge_agent.payloads.sparkplug.session import Clocks
from edge_agent.times import DAY, HOUR
from tests.support.gateway import THURSDAY
from tests.support.metering import STEP
from tests.support.sparkplug_node import Node
from tests.support.sparkplug_wire import DOUBLE, field, metric

SKEWS = [0, 0, 45, -45, 240, -240, 600, -600, HOUR, -HOUR, -3 * DAY]


def born(value=400, **options):
    node = Node(**options)
    node.send(*node.births(value))
    return node


def assert_stored(node, expected):
    assert_allclose(node.site.stored(0, len(expected) * STEP), expected, rtol=1e-4)


@pytest.mark.parametrize("skew", [600, HOUR, -HOUR])
@pytest.mark.parametrize("whose", ["node", "device"])
def test_a_death_ends_the_hold_whatever_the_nodes_clock_says(skew, whose):
    node = born(skew=skew)
    for _ in range(30):
        node.wait(60)
        node.send(node.data(400))
    node.send(node.death() if whose == "node" else node.message("DDEATH/N/D"))
    assert_stored(node, [400, 400, nan, nan, nan, nan])
    assert (node.site.counters.clock_offset, node.site.counters.clock_corrected) == (skew, True)


def test_of_two_changes_with_one_stamp_the_later_holds():
    node = born()
    node.wait(STEP)
    node.send(node.data(104), node.data(600))
    assert_stored(node, [400, 600, 600])


def test_a_change_that_was_sampled_just_before_the_birth_was_sent_holds():
    node = Node()
    node.send(*node.births(102, at=node.time - 20), node.data(600, at=node.time - 0.3))
    assert_stored(node, [600, 600])


def test_a_gap_in_seq_takes_back_what_was_stored_since_the_last_message():
    node = born()
    node.wait(STEP)
    node.send(node.other_data())
    node.data(600)
    node.wait(2 * STEP + 60)
    node.send(node.other_data())
    assert node.wait(3)
    node.send(*node.births(600))
    assert node.site.closed == [400] * 3
    assert_stored(node, [400, nan, nan, 600])


def stored_values(node, first, count, others):
    """A value a second from `first`, each among those of other metrics."""
    seconds = range(THURSDAY + first, THURSDAY + first + count)
    voltage = metric(alias=2, double=9000, at=THURSDAY, historical=True)
    loads = [metric(alias=1, double=449, at=at, historical=True) for at in seconds]
    return node.message("DDATA/N/D", *loads, *[voltage] * others)


@pytest.mark.parametrize(
    ("seqs", "expected"), [((2, 3, 3), nan), ((2, 2, 2), 400)], ids=["counts", "does not count"]
)
def test_a_new_message_with_the_last_seq_shows_a_loss_if_the_node_counts(seqs, expected):
    node = born()
    for node.seq, pause in zip(seqs, (0, 2 * STEP, 0), strict=True):
        node.send(*[node.other_data()] * 2)  # a copy shows nothing
        node.wait(pause)
    assert_stored(node, [expected] * 2)


def test_a_nodes_backlog_is_charged_only_for_the_metrics_that_are_read():
    node = born(per_second=200)
    node.send(node.death())
    node.wait(HOUR)
    node.send(*node.births(500))
    node.send(*(stored_values(node, 1 + 900 * n, 899, others=2000) for n in range(4)))
    assert not node.wait(1)
    assert_stored(node, [449] * 4 + [500])


def test_the_last_value_of_a_backlog_that_breaks_off_does_not_fill_the_outage():
    node = born()
    node.send(node.death())
    node.wait(HOUR)
    node.send(*node.births(500), stored_values(node, 1, 900, others=0))
    assert_stored(node, [449, nan, nan, nan, 500])


def test_an_overload_ends_the_hold_and_brings_a_rebirth_only_once_it_is_over():
    node = born(per_second=10)
    node.wait(STEP)
    flood = node.message("DDATA/N/D", *[metric(alias=1, double=400)] * 105)[1]
    node.send(*[("DDATA/N/D", flood)] * 2, node.data(600))
    assert [node.wait(seconds) for seconds in (1, 20, 20)] == [False, False, True]
    assert_stored(node, [400, nan])


def test_a_birth_too_large_of_a_device_that_nobody_reads_brings_no_rebirth():
    node = born()
    node.send(node.message("DBIRTH/N/Big", metric("T", string="x" * 2**20)), node.other_data())
    assert not node.wait(5)
    assert_stored(node, [400])


def test_a_birth_that_is_always_refused_is_reported_and_not_asked_for_again():
    node = Node()
    node_birth, _ = node.births(400)
    node.seq = 1
    node.send(node_birth, node.message("DBIRTH/N/D", metric("T", string="x" * 2**20)), node.data(400))
    assert not node.wait(15)
    [problem] = node.host.problems()
    assert (problem.subject, "too_large" in problem.cause) == ("Sparkplug G/N/D", True)


@pytest.mark.parametrize(("rebirth", "cure"), [(True, "spBv1.0/G/NCMD/N"), (False, "rebirth = false")])
def test_a_node_whose_birth_does_not_come_is_reported_until_it_does(rebirth, cure):
    node = Node(rebirth=rebirth)
    for _ in range(4):
        node.wait(15)
    assert [cure in problem.cure for problem in node.host.problems()] == [True]
    node.send(*node.births(400))
    assert not list(node.host.problems())


def test_a_node_that_may_not_be_asked_keeps_its_aliases_over_a_break_in_which_nothing_was_lost():
    node = born(rebirth=False)
    node.wait(STEP)
    node.cut_off()
    node.wait(STEP)
    node.send(node.data(500))
    assert_stored(node, [400, nan, 500])


@pytest.mark.parametrize("step", [-HOUR, HOUR])
def test_a_step_of_the_gateways_clock_brings_a_rebirth(step):
    node = born()
    assert not node.wait(1)
    stepped = Clocks(1000 * (THURSDAY + 2 + step), 2)
    node.host.tick(stepped)
    assert len(node.host.rebirth_requests(stepped)) == 1


def test_the_filters_match_a_nodes_own_topics_without_a_hash():
    assert Node().host.filters == ["spBv1.0/G/+/N", "spBv1.0/G/+/N/+"]


@pytest.mark.parametrize(("more", "expected"), [("", nan), (", good = [200, 203]", 500)])
def test_good_lists_further_qualities_and_a_bad_one_is_shown_with_its_sign(more, expected):
    node = born(more=more)
    for quality in (203, -2147483136 % 2**32):
        node.wait(STEP)
        node.send(node.data(500, quality=quality))
    assert_stored(node, [400, expected, nan])
    assert "Quality is -2147483136" in node.site.counters.last_refusal


def test_a_devices_own_wrong_clock_does_not_move_its_changes():
    node = born()
    node.wait(2 * STEP)
    node.send(node.message("DDATA/N/D", metric("P", DOUBLE, double=500, at=node.time - HOUR)))
    assert_stored(node, [400, 400, 500])


class RandomSession:
    """A node's life, in which something happens at the start of each interval, over a faulty network.

    A loss can be seen only by a later `seq`, so after one the node sends something before its `seq` restarts.
    """

    def __init__(self, seed, fault_rate):
        self.chance, self.fault_rate = random.Random(seed), fault_rate
        self.node = Node(skew=self.chance.choice(SKEWS))
        self.value, self.is_online, self.has_device, self.is_bridged = 400, True, True, True
        self.owes_a_message, self.queued = False, []
        self.send(*self.node.births(self.value))

    def fails(self):
        return self.chance.random() < self.fault_rate

    def send(self, *messages):
        messages = list(messages)
        if len(messages) > 1 and self.fails():
            self.chance.shuffle(messages)
        for place, content in messages:
            if not self.is_bridged:
                self.queued += [(place, content)] * (place == "NDEATH/N")
            elif place != "NDEATH/N" and self.fails():
                self.owes_a_message = True
            else:
                is_damaged = "DATA" in place and self.fails()
                self.node.send((place, content + field(2, b"\xff") * is_damaged))

    def reveal_losses(self):
        if self.owes_a_message and self.is_bridged:
            self.node.send(self.node.message("NDATA/N"))
            self.node.wait(2)
        self.owes_a_message = False

    def change(self):
        self.value = self.chance.choice([value for value in range(100, 600, 50) if value != self.value])
        return self.node.data(self.value)

    def be_born(self):
        self.reveal_losses()
        self.node.alias = self.chance.choice([1, 2])
        self.is_online = self.has_device = True
        self.send(*self.node.births(self.value, at=self.node.time - self.chance.choice([0, 20, DAY])))

    def act(self):
        node = self.node
        event = self.chance.choice(
            ["change"] * 4 + ["quiet", "chatter", "death", "device", "clock", "bridge"]
        )
        if event == "bridge" and self.fault_rate:
            self.reveal_losses()
            self.is_bridged = not self.is_bridged
            node.cut_off()
            node.send(*self.queued)
            self.queued = []
        elif not self.is_online or not self.has_device:
            if event == "change":
                self.change() if not self.is_online else None
                self.be_born()
        elif event == "change":
            self.send(*(self.change() for _ in range(self.chance.choice([1, 1, 3]))))
        elif event == "chatter":
            self.send(node.other_data())
        elif event == "clock":
            node.skew = self.chance.choice([skew for skew in SKEWS if not 0 < node.skew - skew <= 60])
        elif event == "device":
            self.has_device = False
            self.send(node.message("DDEATH/N/D"))
        elif event == "death":
            self.reveal_losses()
            self.is_online = False
            self.send(*[self.change()] * self.chance.choice([0, 1]), node.death())
            self.owes_a_message = False

    def play(self, intervals):
        """What was true of each interval, and what is stored."""
        truth = []
        for number in range(intervals):
            self.act()
            for _ in range(2):
                if self.node.wait(2) and self.is_online and self.has_device and self.is_bridged:
                    self.be_born()
            truth.append(self.value if self.is_online and self.has_device else nan)
            self.node.wait((number + 1) * STEP - self.node.site.now)
        self.reveal_losses()
        return np.array(truth), self.node.site.stored(0, intervals * STEP)


def test_with_no_fault_of_the_network_random_sessions_are_stored_as_they_were():
    for seed in range(8):
        truth, stored = RandomSession(seed, fault_rate=0).play(24)
        assert_allclose(stored, truth, rtol=1e-3, err_msg=f"seed {seed}")


@pytest.mark.slow
def test_no_interval_of_a_random_session_is_stored_for_a_dead_node_or_at_a_value_it_did_not_have():
    alive = known = 0
    for seed in range(100):
        truth, stored = RandomSession(seed, fault_rate=0.15).play(24)
        is_stored = np.isfinite(stored)
        # An interval's first seconds may have had the value before.
        assert_allclose(stored[is_stored], truth[is_stored], atol=5, err_msg=f"seed {seed}")
        alive, known = alive + np.isfinite(truth).sum(), known + is_stored.sum()
    assert known > alive / 3
