import os

from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.system.files import write_atomically


def test_writing_onto_a_symbolic_link_renews_its_target(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/a.onnx").write_bytes(b"old")
    (tmp_path / "current.onnx").symlink_to("models/a.onnx")
    write_atomically(tmp_path / "current.onnx", b"new")
    assert ((tmp_path / "current.onnx").is_symlink(), (tmp_path / "models/a.onnx").read_bytes()) == (
        True,
        b"new",
    )


def test_a_password_that_only_root_may_read_is_taken_from_systemds_copy(tmp_path, monkeypatch):
    for folder in ("etc", "lent"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "planning.password").write_text(f"from {folder}\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "lent"))
    broker = BrokerSettings(
        url="mqtt://localhost", username="a", password_file=tmp_path / "etc/planning.password"
    )
    assert broker.password() == "from etc"
    monkeypatch.setattr(os, "access", lambda *_: False)  # the tests may run as root
    assert broker.password() == "from lent"
