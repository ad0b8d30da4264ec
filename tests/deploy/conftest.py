import re
import subprocess

import pytest

from tests.support.broker import Mosquitto
from tests.support.places import ROOT

ACL = ROOT / "deploy/examples/mosquitto.acl"


@pytest.fixture
def extra_acl():
    return ""


@pytest.fixture
def guarded_broker(tmp_path, extra_acl):
    """Mosquitto with the example ACL, and `admin`, who may do anything. USER's password is USER-secret."""
    acl, passwords = tmp_path / "acl", tmp_path / "passwords"
    acl.write_text(f"{ACL.read_text()}\nuser admin\ntopic readwrite #\n{extra_acl}\n")
    users = re.findall(r"^user (.+)", acl.read_text(), re.MULTILINE)
    passwords.write_text("".join(f"{user}:{user}-secret\n" for user in users))
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
    for user in users:
        (tmp_path / f"{user}.password").write_text(f"{user}-secret\n")
    with Mosquitto(tmp_path, f"acl_file {acl}", f"password_file {passwords}", anonymous=False) as broker:
        broker.login = lambda user, *topics: broker.client(*topics, username=user, password=f"{user}-secret")
        yield broker
