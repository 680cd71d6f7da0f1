"""More than four lines, and more than one machine, with the real Kamailio and SIPp."""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from socketserver import DatagramRequestHandler, UDPServer
from threading import Thread

import pytest

from bench.sipp import run_sipp
from ivr.address import Address, free_address
from tests.ivr.raw_phone import RawPhone
from tests.namespaces import Namespace
from tests.processes import eventually
from tests.support import rows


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


@pytest.mark.parametrize(("count", "tried"), [(16, 16), (34, 30)])
def test_a_call_tries_many_full_targets_and_is_then_refused_properly(serve, count, tried):
    invited = set()

    class Full(DatagramRequestHandler):
        def handle(self):
            request = self.packet.decode()
            if request.startswith("INVITE"):
                invited.add(self.server)
            if not request.startswith("ACK"):
                kept = "".join(re.findall(r"(?m)^(?:Via|From|To|Call-ID|CSeq): .*\n", request))
                status = "486 Busy Here" if request.startswith("INVITE") else "200 OK"
                self.wfile.write(f"SIP/2.0 {status}\r\n{kept}Content-Length: 0\r\n\r\n".encode())

    with ExitStack() as running:
        hosts = [running.enter_context(UDPServer(("127.0.0.1", 0), Full)) for _ in range(count)]
        for host in hosts:
            Thread(target=host.serve_forever, args=(0.05,), daemon=True).start()
            running.callback(host.shutdown)
        front = running.enter_context(serve(*(Address(*host.server_address) for host in hosts), command="front"))
        with RawPhone(front.address) as phone:
            assert (phone.invite(), len(invited)) == (486, tried)
        eventually(lambda: "event=refused reason=busy" in front.log)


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


@pytest.mark.parametrize("edge", ["off", "on"])
def test_a_front_reaches_a_host_that_names_a_public_address_and_takes_it_back_after_an_outage(serve, requests, edge):
    def host():
        return serve(address=inner, sip_edge=edge, sip_public_address="127.0.0.9")

    inner = free_address()
    with serve(inner, command="front") as front:
        eventually(lambda: "event=host_dropped" in front.log)
        with RawPhone(front.address) as phone:
            assert phone.invite() == 503
        with host() as back:
            eventually(lambda: "event=host_returned" in front.log)
            with front.dial() as phone:
                assert "c=IN IP4 127.0.0.9" in phone.description
                assert requests[1].is_answered(phone)
                assert phone.request("BYE") == 200
                phone.ended.set()
            assert back.records(1)[0]["ended_by"] == "caller"
