"""A carrier's side of a trunk: a registrar, which is the real Kamailio, and a name server."""

import socket
import subprocess
import threading
from contextlib import contextmanager

import dns.message
import dns.rrset

from ivr.edge.program import find_program
from tests.processes import running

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
        xlog("L_ERR", "registered $tu at $ru\\n");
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


def registrar(folder, address, password, tls="", prefix=()):
    folder.mkdir(exist_ok=True)
    names = "tm", "sl", "rr", "pv", "textops", "siputils", "usrloc", "registrar", "auth", "xlog"
    modules = "\n".join(f'loadmodule "{name}.so"' for name in names)
    (folder / "pbx.cfg").write_text(REGISTRAR.format(address=address, password=password, modules=modules, tls=tls))
    return running(
        [*prefix, find_program("kamailio"), "-DD", "-E", "-f", folder / "pbx.cfg", "-Y", folder, "--atexit=no"],
        grace_seconds=2,
        stderr=(folder / "pbx.log").open("a"),
    )


def certificate(folder, name):
    """Self-signed, for that name. Returns it as the fields of `TLS`."""
    key, pem = (folder / f"{name.strip('*.')}.{ending}" for ending in ("key", "pem"))
    command = f"openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN={name} -addext subjectAltName=DNS:{name}"
    subprocess.run([*command.split(), "-keyout", key, "-out", pem], check=True, capture_output=True)
    return {"sip_tls_certificate": pem, "sip_tls_key": key}


@contextmanager
def name_server(space, folder, records):
    """The namespace's only one. `records` maps a name and a type to values; while it is empty, all is silent."""

    def answer():
        while not closing.is_set():
            try:
                data, source = own.recvfrom(512)
            except TimeoutError:
                continue
            reply = dns.message.make_response(dns.message.from_wire(data))
            name, kind = reply.question[0].name, reply.question[0].rdtype
            if values := records.get((str(name).rstrip("."), kind.name)):
                reply.answer.append(dns.rrset.from_text_list(name, 1, "IN", kind, values))
            if records:
                own.sendto(reply.to_wire(), source)

    (folder / "resolv.conf").write_text("nameserver 127.0.0.1\n")
    space.replace("/etc/resolv.conf", folder / "resolv.conf")
    closing, thread = threading.Event(), threading.Thread(target=answer)
    with space.socket(socket.AF_INET, socket.SOCK_DGRAM, ("127.0.0.1", 53)) as own:
        own.settimeout(0.1)
        thread.start()
        try:
            yield
        finally:
            closing.set()
            thread.join()
