"""Registrars, more than four lines, and more than one machine, with the real Kamailio and SIPp."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from bench.sipp import run_sipp
from ivr.address import Address, free_address
from ivr.edge.kamailio import find_kamailio
from tests.ivr.raw_phone import RawPhone
from tests.namespaces import Namespace
from tests.processes import eventually, running
from tests.support import rows

REGISTRAR = """#!KAMAILIO
log_stderror=yes
children=1
tcp_children=1
listen=udp:{address}
listen=tcp:{address}
{tls}
{modules}
modparam("registrar", "min_expires", 1)
request_route {{
    if (is_method("REGISTER")) {{
        if (!pv_www_authenticate("pbx", "{password}", "0")) {{
            www_challenge("pbx", "1");
            exit;
        }}
        save("location");
        exit;
    }}
    if (has_totag()) {{
        loose_route();
    }} else {{
        $ru = "sip:humline@127.0.0.1";
        if (!lookup("location")) {{
            sl_send_reply("404", "Not Registered");
            exit;
        }}
        record_route();
    }}
    t_relay();
}}
"""


TLS = """listen=tls:127.0.0.1:{port}
enable_tls=yes
loadmodule "tls.so"
modparam("tls", "certificate", "{sip_tls_certificate}")
modparam("tls", "private_key", "{sip_tls_key}")
modparam("tls", "tls_method", "TLSv1.2+")
"""


def registrar(folder, address, password, tls):
    names = "tm", "sl", "rr", "pv", "textops", "siputils", "usrloc", "registrar", "auth"
    modules = "\n".join(f'loadmodule "{name}.so"' for name in names)
    (folder / "pbx.cfg").write_text(REGISTRAR.format(address=address, password=password, modules=modules, tls=tls))
    return running(
        [find_kamailio(), "-DD", "-E", "-f", folder / "pbx.cfg", "-Y", folder, "--atexit=no"], grace_seconds=2
    )


@pytest.mark.parametrize(("lines", "transport"), [(4, "udp"), (4, "tcp"), (4, "tls"), (8, "udp"), (8, "tls")])
def test_it_registers_however_long_that_takes_and_is_called_through_the_registrar(
    serve, requests, tmp_path, tls, lines, transport
):
    pbx, secure = free_address(), free_address()
    settings = {
        "registrar": f"sip:{secure if transport == 'tls' else pbx};transport={transport}",
        "user": "humline",
        "password": "sesame",
        "retry_seconds": 1,
    }
    settings, extra = {f"registration_{name}": value for name, value in settings.items()}, ""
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


def test_six_lines_on_one_address_and_a_crash_costs_only_one_workers_calls(serve, requests):
    with serve("--lines", 6) as service, ExitStack() as calls:
        phones = [calls.enter_context(RawPhone(service.address, f"caller{n}")) for n in range(7)]
        assert [phone.invite() for phone in phones] == [200] * 6 + [486]
        eventually(lambda: service.health().get("busy") == 6)
        big, small = service.health()["workers"]
        assert (big["busy"], small["busy"]) == (4, 2)
        os.kill(small["pid"], signal.SIGKILL)
        lost = [record["caller"] for record in service.records(2)]
        survivors = [phone for n, phone in enumerate(phones[:6]) if not any(f"caller{n}@" in caller for caller in lost)]
        for phone in survivors:
            phone.press("5")
        time.sleep(1)
        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(lambda request, phone: request.is_answered(phone), requests, survivors))
        eventually(lambda: service.health()["status"] == "ok", 60)
        time.sleep(3)  # for the dispatcher's next ping
        assert calls.enter_context(RawPhone(service.address)).invite() == 200

        with RawPhone(Address.parse(small["listen"])) as intruder:
            assert intruder.invite(extra="X-Humline-Pass: guess") == 403


def test_tcp_and_tls_reach_the_workers_behind_kamailio(serve, requests, tls):
    with serve("--lines", 8, "--classic", **tls) as service:
        uris = f"{service.uri};transport=tcp", f"sip:hum@127.0.0.1:{tls['sip_tls_port']};transport=tls"
        calls = [service.call("--hum", requests[0].file, "--srtp", uri=uri) for uri in uris]
        assert [call()["ended_by"] for call in calls] == ["service"] * 2
        assert [record["hits"][0]["id"] for record in service.records(2)] == [requests[0].song_id] * 2


def test_two_hosts_behind_one_front_and_one_is_killed_under_load(serve, requests, tmp_path):
    with Namespace() as front, Namespace(front) as one, Namespace(front) as two, ExitStack() as services:
        front.run("ip", "link", "add", "lan", "type", "bridge")
        front.run("sh", "-c", "ip address add 10.9.0.1/24 dev lan && ip link set lan up")
        hosts = []
        for n, space in enumerate((one, two), 2):
            front.run("sh", "-c", f"ip link add to{n} master lan up type veth peer name eth0 netns {space.pid}")
            space.run("sh", "-c", f"ip address add 10.9.0.{n}/24 dev eth0 && ip link set eth0 up")
            rows(tmp_path / f"host{n}", "catalog", "add", "--demo")
            address = Address(f"10.9.0.{n}", 5060)
            hosts.append(serve("--allow", "10.9.0.1", data=tmp_path / f"host{n}", address=address, prefix=space.prefix))
        for host in hosts:
            services.enter_context(host)
        door = Address("10.9.0.1", 5060)
        services.enter_context(
            serve(*(h.address for h in hosts), "--allow", door.host, command="front", address=door, prefix=front.prefix)
        )

        with ThreadPoolExecutor(1) as pool:
            load = pool.submit(
                run_sipp,
                door,
                [requests[1].samples],
                tmp_path,
                calls=8,
                at_once=4,
                seconds=(18, 18),
                prefix=front.prefix,
            )
            eventually(lambda: all(host.log.count("event=call_started") == 2 for host in hosts))
            os.killpg(hosts[0].process.pid, signal.SIGKILL)
            assert load.result() == (6, 2)
        assert [record["hits"][0]["id"] for record in hosts[1].records(6)] == [requests[1].song_id] * 6
