"""What stands between processes in production, on loopback."""

import re
import shutil
import socket
import threading
import time
from contextlib import contextmanager, suppress

from tests.support.cases import ROOT
from tests.support.processes import Program, Service, eventually, free_port


class Link:
    """One address for a port that can change, as before a primary. Open connections stay where they are."""

    def __init__(self, target, bytes_per_second=None):
        self.target, self._rate, self._sockets = target, bytes_per_second, set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    near.close()
                    continue
                self._sockets |= {near, far}
                threading.Thread(target=self._join, args=(near, far), daemon=True).start()

    def _join(self, near, far):
        with near, far:
            back = threading.Thread(target=self._pump, args=(far, near), daemon=True)
            back.start()
            self._pump(near, far)
            back.join()
        self._sockets -= {near, far}

    def _pump(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while piece := source.recv(2**14 if self._rate else 2**18):
                sink.sendall(piece)
                if self._rate:
                    time.sleep(len(piece) / self._rate)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in (self._listener, *self._sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()


@contextmanager
def behind_nginx(folder, **settings):
    """A service behind the block of docs/operations.md, and its public address."""
    port = free_port()
    address = f"http://127.0.0.1:{port}/heston"
    (block,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
    with Service(folder, public_url=address, **settings) as service:
        temporary = "".join(
            f"{kind}_temp_path {folder}/{kind};"
            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
            f"http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{port};\n"
            f"{block.replace('http://127.0.0.1:8000', service.url)} }} }}"
        )
        binary = shutil.which("nginx") or "/usr/sbin/nginx"
        with Program([binary, "-e", "stderr", "-c", folder / "nginx.conf"], folder / "nginx.log"):
            eventually(lambda: _is_listening(port))
            yield service, address


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
