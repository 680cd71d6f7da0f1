"""What a trunk's set-up sheet asks for, and what becomes of it when names, servers and certificates fail."""

import time

import pytest

from ivr.address import Address, free_address
from tests.ivr.raw_phone import RawPhone
from tests.ivr.trunk.carrier import TLS, certificate, name_server, registrar
from tests.namespaces import Namespace
from tests.processes import eventually
from tests.support import run

ACCOUNT = {"registration_user": "humline", "registration_password": "sesame", "registration_retry_seconds": 1}
both_ways = pytest.mark.parametrize("edge", ["off", "on"])


@pytest.mark.parametrize(("lines", "transport"), [(4, "udp"), (4, "tcp"), (4, "tls"), (8, "udp"), (8, "tls")])
def test_it_registers_however_long_that_takes_and_is_called_through_the_registrar(
    serve, requests, tmp_path, tls, lines, transport
):
    pbx, secure = free_address(), free_address()
    uri = f"sip:{secure if transport == 'tls' else pbx};transport={transport}"
    settings, extra = ACCOUNT | {"registration_registrar": uri}, ""
    if transport == "tls":
        settings |= tls | {"registration_tls_authorities": tls["sip_tls_certificate"]}
        extra = TLS.format(port=secure.port, **tls)
    with serve("--lines", lines, **settings) as service:
        assert eventually(lambda: service.health().get("workers") and service.health())["registered"] is False
        with registrar(tmp_path, pbx, "another", extra):
            eventually(lambda: service.log.count("event=registration_failed code=401") >= 2, 60)
        with registrar(tmp_path, pbx, "sesame", extra):
            eventually(lambda: service.health()["registered"], 60)
            service.address = pbx
            with service.dial() as phone:
                assert requests[1].is_answered(phone)
                service.process.terminate()
                time.sleep(0.2)
                service.process.terminate()
                assert phone.ended.wait(10)
            with RawPhone(pbx) as phone:
                assert phone.invite() == 404
    assert "sesame" not in service.log


@both_ways
def test_only_a_certificate_for_the_registrars_name_gets_the_password(serve, tmp_path, tls, edge):
    def carrier(shown):
        return registrar(tmp_path / "pbx", Address("127.0.0.1", 5070), "sesame", TLS.format(port=5071, **shown), prefix)

    def registrations():
        return (tmp_path / "pbx/pbx.log").read_text().count("registered sip:humline@")

    right, wrong = certificate(tmp_path, "*.carrier.test"), certificate(tmp_path, "sip.other.test")
    (trusted := tmp_path / "trusted.pem").write_text(
        "".join(own["sip_tls_certificate"].read_text() for own in (right, wrong))
    )
    (tmp_path / "hosts").write_text("127.0.0.1 localhost sip.carrier.test\n")
    settings = {
        "registration_registrar": "sip:sip.carrier.test:5071;transport=tls",
        "registration_tls_authorities": trusted,
    }
    with Namespace() as space:
        space.replace("/etc/hosts", tmp_path / "hosts")
        prefix = space.full_prefix
        with serve(space=space, sip_edge=edge, **ACCOUNT, **tls, **settings) as service:
            with carrier(right):
                eventually(lambda: service.health()["registered"], 60)
            before = registrations()
            eventually(lambda: not service.health()["registered"])  # long before the registration would expire
            with carrier(wrong):
                eventually(lambda: "is not to be trusted for sip.carrier.test" in service.log, 60)
                assert (registrations(), service.health()["registered"]) == (before, False)
            with carrier(right):
                eventually(lambda: service.health()["registered"], 60)


@both_ways
def test_a_proxy_announced_by_srv_fails_over_and_a_silent_name_server_stops_no_call(serve, requests, tmp_path, edge):
    def carrier(port):
        return registrar(tmp_path / str(port), Address("127.0.0.1", port), "sesame", prefix=space.prefix)

    def has_registered(port):
        return "registered sip:humline@voice.test at sip:core.test" in (tmp_path / f"{port}/pbx.log").read_text()

    def status_from(host):
        with RawPhone(service.address, host=host, space=space) as phone:
            return phone.invite()

    records = {
        ("_sip._udp.proxy.test", "SRV"): ["10 0 5070 sbc.test.", "20 0 5080 sbc.test."],
        ("sbc.test", "A"): ["127.0.0.1"],
        ("media.test", "A"): ["127.0.0.5"],
    }
    settings = {"registrar": "sip:core.test", "outbound_proxy": "sip:proxy.test", "domain": "voice.test"}
    settings = ACCOUNT | {f"registration_{name}": value for name, value in settings.items()}
    with Namespace() as space, name_server(space, tmp_path, records), carrier(5080):
        options = {"space": space, "sip_edge": edge, "registration_expires_seconds": 10}
        with serve("--allow", "media.test", **options, **settings) as service:
            eventually(lambda: has_registered(5080), 60)
            assert (status_from("127.0.0.5"), status_from("127.0.0.6")) == (200, 403)
            records.clear()
            with service.dial(host="127.0.0.5") as phone:
                assert requests[1].is_answered(phone)
            assert service.health()["registered"]


@both_ways
def test_when_its_registrar_dies_it_moves_to_the_next(serve, tmp_path, edge):
    def carrier(port):
        return registrar(tmp_path / str(port), Address("127.0.0.1", port), "sesame", prefix=space.prefix)

    def has_registered(port):
        return "registered sip:humline@" in (tmp_path / f"{port}/pbx.log").read_text()

    records = {
        ("_sip._tcp.carrier.test", "SRV"): ["10 0 5070 sbc.test.", "20 0 5080 sbc.test."],
        ("sbc.test", "A"): ["127.0.0.1"],
    }
    settings = ACCOUNT | {"registration_registrar": "sip:carrier.test;transport=tcp", "sip_edge": edge}
    with Namespace() as space, name_server(space, tmp_path, records), carrier(5080):
        with carrier(5070):
            service = serve(space=space, **settings)
            eventually(lambda: has_registered(5070), 120)
            eventually(lambda: service.health()["registered"])
            assert not has_registered(5080)
        with service:
            eventually(lambda: has_registered(5080) and service.health()["registered"], 60)


def test_the_doctor_says_what_is_wrong_with_the_registrar(demo_folder, tmp_path, tls):
    def verdict(uri, password="sesame"):
        env = {"REGISTRAR": uri, "USER": "humline", "PASSWORD": password}
        env = {f"HUMLINE_REGISTRATION_{name}": value for name, value in env.items()}
        env |= {f"HUMLINE_{name.upper()}": str(value) for name, value in tls.items()}
        lines = run(demo_folder, "doctor", env=env, prefix=space.full_prefix).stdout.splitlines()
        return next(line for line in lines if "registrar" in line.split()[:2])

    pbx = Address("127.0.0.1", 5070)
    with Namespace() as space, registrar(tmp_path, pbx, "sesame", TLS.format(port=5071, **tls), space.prefix):
        assert "has no address" in verdict("sip:nowhere.test")
        assert "check the port" in verdict("sip:127.0.0.1:5099")
        assert "certificate" in verdict("sip:127.0.0.1:5071;transport=tls")
        assert "refuses the password" in verdict(f"sip:{pbx}", "another")
        assert "accepts" in verdict(f"sip:{pbx}")
