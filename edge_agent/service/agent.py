"""The running agent: one thread that carries messages between the broker and the sites."""

import logging
import signal
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from edge_agent import __version__, state_dir
from edge_agent.config.agent import Config, read_config
from edge_agent.errors import Problem
from edge_agent.forecast.card import FORMAT_VERSION as MODEL_FORMAT
from edge_agent.ingest.rate_limit import TopicRateLimit
from edge_agent.ingest.recorder import LONGEST_OUTAGE_SECONDS
from edge_agent.messages.fields import SCHEMA
from edge_agent.messages.publication import Publication, encode_json
from edge_agent.messages.status import StatusMessage
from edge_agent.mqtt.bridges import BridgeWatch
from edge_agent.mqtt.dialling import Will
from edge_agent.mqtt.link import BrokerLink
from edge_agent.mqtt.losses import MODEST_PAYLOAD_BYTES
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.service.configured_extensions import open_extensions
from edge_agent.service.control_topics import ControlTopics
from edge_agent.service.deliveries import Deliveries
from edge_agent.service.duplicate_id import DuplicateIdCheck
from edge_agent.service.extensions import Extension, input_filters
from edge_agent.service.health import health_of, news_of
from edge_agent.service.retained import RetainedTopics
from edge_agent.service.served_sites import ServedSites
from edge_agent.service.status_sender import StatusSender, naming_sites
from edge_agent.service.watch import Watch
from edge_agent.site.site import Site
from edge_agent.sums.sum_site import SumSite
from edge_agent.system.heap import release_free_memory
from edge_agent.system.logs import log_to_stderr
from edge_agent.system.pacing import Heartbeat
from edge_agent.system.systemd import Systemd
from edge_agent.times import utc_text
from edge_agent.topics import status_topic
from edge_agent.updates.envelope import FORMAT_VERSION as UPDATE_FORMAT
from edge_agent.updates.keys import TrustedKeys

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_HEAP_SECONDS = 60
_MODEL_STORE_SECONDS = 1  # between looks for a rollback


def serve(config_path: Path) -> None:
    _on_hang_up(lambda: None)  # until the agent can act on it, it would end the process
    config = read_config(config_path)
    log_to_stderr()
    with state_dir.claim(config.state_dir):
        agent = Agent(config)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: agent.stop())
        _on_hang_up(agent.reload)
        agent.run()


def _on_hang_up(action: Callable[[], None]) -> None:
    if hasattr(signal, "SIGHUP"):  # Windows has none
        signal.signal(signal.SIGHUP, lambda *_: action())


class Agent:
    def __init__(self, config: Config) -> None:
        self.config = config
        trusted, self._served = TrustedKeys(config.trusted_keys), ServedSites(config)
        self.sites, self.sums = self._served.sites, self._served.sums
        self._sites_by_topic: dict[str, list[Site]] = {}
        for site in self.sites.values():
            for topic in site.topics:
                self._sites_by_topic.setdefault(topic, []).append(site)
        # A replay may run as fast as it likes.
        rate = config.max_messages_per_second
        limited = self._sites_by_topic if config.clock == "system" else {}
        self._limits = {topic: TopicRateLimit(rate) for topic in limited}

        self._received, self._was_connected = 0, False
        self._started = self._last_connected = time.monotonic()
        self._stopping = self._reload_asked = False
        self._systemd = Systemd()
        self._model_store_beat, self._heap_beat = Heartbeat(_MODEL_STORE_SECONDS), Heartbeat(_HEAP_SECONDS)
        self._file_beat = Heartbeat(state_dir.STATUS_SECONDS)
        self._bridges = BridgeWatch(config.broker, on_change=self._note_break)
        self._duplicate_id = DuplicateIdCheck(config.id)
        will = naming_sites(
            self._last_will(), (config.broker.max_packet_size or 4 * MODEST_PAYLOAD_BYTES) // 2
        )
        # Gateways often share a host name, and two clients of one id would keep cutting each other off.
        client_id = f"feedercast-{config.id}-{zlib.crc32(' '.join(sorted(config.sites)).encode()):08x}"
        self._watch = Watch(self._served, self._problems)
        self._extensions = [*open_extensions(config, self._deliver), self._watch]
        self.link = BrokerLink(
            config.broker,
            config.broker.client_id or client_id,
            input_filters(self._sites_by_topic, self._extensions),
            on_message=self._receive,
            on_connect=self._greet_broker,
            will=Will(status_topic(config.id), will),
        )
        self._control = ControlTopics(config, self._served.models, trusted, self.link)
        self.link.subscribe([*self._control.filters, *self._bridges.filters, self._duplicate_id.filter])
        self._retained, self._deliveries = RetainedTopics(config, self.link), Deliveries(config, self.link)
        self._status_sender = StatusSender(
            self.link, self._deliveries, self._retained, self.status, config.status_every
        )

    def run(self) -> None:
        """Until `stop`."""
        log.info("feedercast %s is serving %s", __version__, ", ".join([*self.sites, *self.sums]))
        # Ready does not wait for the broker, since forecasting goes on without it.
        self._systemd.notify("READY=1")
        next_tick = 0.0
        while not self._stopping:
            self.poll(max(0.0, next_tick - time.monotonic()))
            if time.monotonic() >= next_tick:
                self.tick()
                next_tick = time.monotonic() + _TICK_SECONDS
        self._systemd.notify("STOPPING=1")
        self.save_sites()
        received = self._received
        status: StatusMessage = {**self.status(), "state": "offline"}
        state_dir.write_status(self.config.state_dir, encode_json(status))
        if self.link.connected:
            self._status_sender.send(status)
        for extension in self._extensions:
            self._run_guarded(extension, extension.close)
        self.link.close()
        if self._received > received:  # while the last messages went out
            self.save_sites()

    def stop(self) -> None:
        self._stopping = True

    def reload(self) -> None:
        """Look at the model files again, at the next tick."""
        self._reload_asked = True

    def publish(self, publication: Publication) -> None:
        self._deliveries.send(publication)
        for extension in self._extensions:
            self._run_guarded(extension, extension.follow, publication)

    def status(self) -> StatusMessage:
        now = time.time()
        links = [one for link in self._links for one in link.chain()]
        sites = health_of(self._served, bool(self.config.trusted_keys), now)
        for name in self._watch.current.keys() & sites.keys():
            sites[str(name)]["problems"] = self._watch.status_of(name)
        all_counters = [counters for site in self.sites.values() for counters in site.intake.all_counters]
        return {
            **self._last_will(),
            "state": "online",
            "issued_at": utc_text(now),
            "uptime_seconds": round(time.monotonic() - self._started),
            "clock": self.config.clock,
            "broker": {
                "connected": self.link.connected,
                "problem": self.link.problem,
                "warning": self._warning(),
                "links": [{"client_id": one.client_id, "connected": one.connected} for one in links],
            },
            "serves_history": self.config.serve_history,
            "counters": {
                "messages": self._received,
                "dropped": sum(counters.refused.total() for counters in all_counters),
                "forecasts": sum(site.forecast_count for site in self.sites.values()),
                "connections": self.link.connections,
                "unsent": sum(link.unsent for link in links),
                "internal_errors": self._watch.internal_errors,
            },
            "problems": self._watch.status_of(None),
            "sites": sites,
        }

    @property
    def _links(self) -> list[BrokerLink]:
        return [self.link, *(link for extension in self._extensions for link in extension.links)]

    def _problems(self) -> Iterator[Problem]:
        parts: list[BrokerLink | Extension] = [*self._links, *self._extensions]
        for part in parts:
            yield from part.problems()
        yield from self._deliveries.problems()
        yield from self._duplicate_id.problems()

    def _warning(self) -> str | None:
        refused = [f"{topic} ({reason})" for topic, reason in self.link.refused_filters.items()]
        about_filters = f"subscriptions refused: {len(refused)}, such as {refused[0]}." if refused else None
        return self._duplicate_id.warning or about_filters

    def _last_will(self) -> StatusMessage:
        return {
            "schema": SCHEMA,
            "agent": self.config.id,
            "state": "offline",
            "version": __version__,
            "instance": self._duplicate_id.instance,
            "formats": {"model": MODEL_FORMAT, "update": UPDATE_FORMAT},
            "sites": {name: {} for name in self.config.sites_and_sums},
        }

    def save_sites(self) -> None:
        for site in self.sites.values():
            self._run_guarded(site, site.stop)
        for total in self.sums.values():
            self._run_guarded(total, total.history.close)

    def poll(self, timeout: float) -> None:
        BrokerLink.poll_together(self._links, timeout)
        was_connected = self._was_connected
        self._was_connected = all(one.connected for one in self.link.chain())
        if was_connected and not self._was_connected:
            self._note_break()

    def _receive(self, message: Message) -> None:
        if message.topic == self._duplicate_id.filter.topic:
            self._duplicate_id.receive(message)
            return
        for extension in self._extensions:
            if extension.claims(message.topic):
                self._run_guarded(extension, extension.receive, message)
                return
        self._bridges.mark(message)
        self._deliver(message)

    def _note_break(self) -> None:
        """A connection is lost, or a bridge has gone or come back. Any input may have missed a change."""
        for site in self.sites.values():
            if site.intake.live:
                site.intake.end_holds(time.time(), of_all=False)
        for extension in self._extensions:
            self._run_guarded(extension, extension.note_loss)

    def _deliver(self, message: Message) -> None:
        sites = self._sites_by_topic.get(message.topic)
        if not sites:
            self._run_guarded(self._control, self._control.receive, message, time.time())
            self._systemd.pet_watchdog()
            return
        self._received += 1
        limit = self._limits.get(message.topic)
        if limit and not limit.admits(
            time.monotonic(), sites[0].intake.count_records(message), len(message.payload)
        ):
            refusal = Refused(Refusal.TOO_FAST, "more messages or records than max_messages_per_second")
            for site in sites:
                site.intake.refuse(message, refusal)
            return
        now = time.time()
        for site in sites:
            self._run_guarded(site, site.receive, message, now)

    def tick(self) -> None:
        if self.link.is_subscribed:
            self._last_connected = time.monotonic()
        cut_off = time.monotonic() - self._last_connected > LONGEST_OUTAGE_SECONDS
        for site in self.sites.values():
            if cut_off and site.intake.live:
                site.intake.end_holds(time.time())
            if self._run_guarded(site, site.tick, time.time()):
                self.poll(0)  # so that readings do not wait for a hundred forecasts
            self._systemd.pet_watchdog()
        for total in self.sums.values():
            self._run_guarded(total, total.tick, time.time())

        self._look_after_models()
        self._run_guarded(self._control, self._control.tick, time.time())
        for extension in self._extensions:
            self._run_guarded(extension, extension.tick, time.time())
        self._retained.forget_cleared()
        self._deliveries.send_failed_again()

        now = time.monotonic()
        links = [(one.connections, one.problem) for link in self._links for one in link.chain()]
        faults = [(site, *problems) for site, problems in self._watch.current.items()], self.link.unsent > 0
        news = (links, self._duplicate_id.foreign_wills, faults, news_of(self._served))
        if self._file_beat.is_due(now, news):
            state_dir.write_status(self.config.state_dir, encode_json(self.status()))
        self._status_sender.send_if_due(news)
        if self._heap_beat.is_due(now, (news, sum(site.forecast_count for site in self.sites.values()))):
            release_free_memory()

    def _look_after_models(self) -> None:
        if self._reload_asked:
            self._reload_asked = False
            for active in self._served.models:
                self._run_guarded(active.site, active.reload_files, time.time())
                self.poll(0)
                self._systemd.pet_watchdog()
        if self._model_store_beat.is_due(time.monotonic(), None):
            for active in self._served.models:
                self._run_guarded(active.site, active.follow_record)

    def _run_guarded(
        self,
        part: Site | SumSite | ControlTopics | Extension,
        work: Callable[..., Iterable[Publication] | None],
        *arguments: Any,
    ) -> bool:
        """Publish what the work gives, and say whether there was any. A bug in it stops no other part."""
        send = self._deliveries.send if isinstance(part, Extension) else self.publish
        try:
            publications = list(work(*arguments) or ())
            for publication in publications:
                send(publication)
        except Exception:
            self._watch.note_internal_error(part.name)
            log.exception("%s: an internal error; please report it", part.name, extra={"subject": part.name})
            return False
        return bool(publications)

    def _greet_broker(self) -> None:
        self._retained.note_connection()
        self._deliveries.note_connection()
        self._status_sender.note_connection()
        for extension in self._extensions:
            extension.note_connection()
