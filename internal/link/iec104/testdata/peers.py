"""Scapy on both sides of a gateway: a station behind it, and a master in front.

It prints the station's port, reads the gateway's from standard input, and runs the
master's checks. Every frame goes into the capture that its argument names. There the
gateway is 127.0.0.2, and each station has port 2404.
"""

import queue
import socket
import sys
import threading
import time

from scapy.contrib.scada import iec104 as iec
from scapy.layers.inet import IP, TCP
from scapy.packet import Raw
from scapy.utils import wrpcap

SPONTANEOUS, INITIALISED, REQUESTED, ACT, CON, TERM, REMOTE, INTERROGATED = 3, 4, 5, 6, 7, 10, 11, 20
OFF, ON = 1, 2
PATIENCE_S = 30
captured = []


def io(name, address, **fields):
    return getattr(iec, f"IEC104_IO_{name}_IOA")(information_object_address=address, **fields)


def now():
    t = time.gmtime()
    return dict(sec_milli=1000 * t.tm_sec, minutes=t.tm_min, hours=t.tm_hour, day_of_month=t.tm_mday, month=t.tm_mon, year=t.tm_year - 2000)


class Link:
    def __init__(self, sock, is_station):
        sock.settimeout(PATIENCE_S)
        self.sock, self.stream, self.lock = sock, sock.makefile("rb"), threading.RLock()
        self.sent = self.received = 0
        port = (sock.getpeername() if is_station else sock.getsockname())[1]
        self.ports = (2404, port) if is_station else (port, 2404)
        self.offsets = [1, 1]

    def note(self, data, ours):
        hosts, ports, offsets = ("127.0.0.1", "127.0.0.2"), self.ports, self.offsets
        way = 1 if ours else -1
        with self.lock:
            captured.append((hosts[::way], ports[::way], offsets[::way], data))
            offsets[not ours] += len(data)

    def write(self, frame):
        with self.lock:
            self.note(bytes(frame), True)
            self.sock.sendall(bytes(frame))

    def send(self, cot, objects, kind=iec.IEC104_I_Message_SingleIOA, **fields):
        with self.lock:
            self.write(kind(tx_seq_num=self.sent, rx_seq_num=self.received, cot=cot, io=objects, **{"common_asdu_address": 1, **fields}))
            self.sent += 1

    def read(self):
        """Returns the next frame that is no acknowledgement or test, or None at the end."""
        while head := self.stream.read(2):
            data = head + self.stream.read(head[1])
            self.note(data, False)
            frame = iec.iec104_decode(data)
            assert not frame.haslayer(Raw), f"Scapy cannot decode {data.hex()}"
            if isinstance(frame, iec.IEC104_I_Message):
                assert frame.tx_seq_num == self.received and frame.num_io == len(frame.io), data.hex()
                with self.lock:
                    self.received += 1
                    self.write(iec.IEC104_S_Message(rx_seq_num=self.received))
                return frame
            if isinstance(frame, iec.IEC104_U_Message):
                if not frame.testfr_act:
                    return frame
                self.write(iec.IEC104_U_Message(testfr_con=1))
        return None


class Station:
    """Common address 1 has a generator and a breaker, and 2 has two meters."""

    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.setpoint, self.breaker, self.flow, self.refusing = 45.0, ON, 41.0, False
        self.commands = queue.SimpleQueue()
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        while True:
            self.link = link = Link(self.listener.accept()[0], True)
            try:
                while frame := link.read():
                    self.answer(link, frame)
            except OSError:
                pass

    def answer(self, link, frame):
        if isinstance(frame, iec.IEC104_U_Message):
            assert frame.startdt_act
            link.write(iec.IEC104_U_Message(startdt_con=1))
            link.send(INITIALISED, [io("M_EI_NA_1", 0)])
            return
        o, at = frame.io[0], dict(common_asdu_address=frame.common_asdu_address)
        if frame.type_id == 100:
            link.send(CON, [o], **at)
            if frame.common_asdu_address == 1:
                floats = [iec.IEC104_IO_M_ME_NC_1(scaled_value=v) for v in (self.setpoint, 45, self.flow)]
                link.send(INTERROGATED, floats, iec.IEC104_I_Message_SeqIOA, information_object_address=1)
                link.send(INTERROGATED, [io("M_DP_NA_1", 10, dpi_value=self.breaker)])
            else:
                link.send(INTERROGATED, [io("M_ME_NB_1", 1, scaled_value=-125)], **at)
                link.send(INTERROGATED, [io("M_ME_NA_1", 2, normed_value=8192)], **at)
        elif frame.type_id == 63:
            self.commands.put((o.information_object_address, o.scaled_value, o.action))
            link.send(CON, [o], ack=self.refusing)
            if self.refusing:
                return
            self.setpoint = o.scaled_value
            link.send(SPONTANEOUS, [io("M_ME_TF_1", 1, scaled_value=self.setpoint, **now())])
        else:
            assert frame.type_id == 59, frame.type_id
            self.commands.put((o.information_object_address, o.dcs, o.s_or_e))
            link.send(CON, [o])
            if o.s_or_e:
                return
            self.breaker = o.dcs
            link.send(REMOTE, [io("M_DP_TB_1", 10, dpi_value=self.breaker, **now())])
        link.send(TERM, [o], **at)

    def took(self):
        return self.commands.get(timeout=PATIENCE_S)


class Master:
    def __init__(self, port):
        self.link, self.points = Link(socket.create_connection(("127.0.0.1", port)), False), {}
        self.link.write(iec.IEC104_U_Message(startdt_act=1))
        assert self.link.read().startdt_con
        assert self.ask(io("C_IC_NA_1", 0, qoi=20)) == (CON, 0)
        assert self.answer() == (TERM, 0)

    def take(self):
        frame = self.link.read()
        if frame.type_id in (3, 13, 31, 36):
            for o in frame.io:
                self.points[o.information_object_address] = (o.dpi_value if frame.type_id in (3, 31) else o.scaled_value, o.iv)
        return frame

    def answer(self):
        while (frame := self.take()).cot in (SPONTANEOUS, INTERROGATED):
            pass
        return frame.cot, frame.ack

    def ask(self, o, cot=ACT, **fields):
        self.link.send(cot, [o], **fields)
        return self.answer()

    def carries_out(self, o):
        assert (self.ask(o), self.answer()) == ((CON, 0), (TERM, 0)), repr(o)

    def hears(self, address, value, invalid=0):
        deadline = time.monotonic() + PATIENCE_S
        while self.points[address] != (value, invalid):
            assert time.monotonic() < deadline, f"{address} stays at {self.points[address]}"
            self.take()


def check(station, port):
    m = Master(port)
    assert len(m.points) == 111, len(m.points)
    assert [m.points[a] for a in (100000, 100001, 100002, 300001, 400002)] == [(41, 0), (-12.5, 0), (25, 0), (45, 0), (ON, 0)], m.points
    assert m.ask(io("C_RD_NA_1", 100000), REQUESTED) == (REQUESTED, 0)

    station.link.send(SPONTANEOUS, [io("M_ME_TF_1", 3, scaled_value=41, nt=1, **now())])
    m.hears(100000, 0, invalid=1)
    station.link.send(SPONTANEOUS, [io("M_ME_NC_1", 3, scaled_value=41)])
    m.hears(100000, 41)

    m.carries_out(io("C_SE_NC_1", 300001, scaled_value=500))
    address, clamped, select = station.took()
    assert (address, select) == (5001, 0) and 45 < clamped <= 80, clamped
    m.hears(300001, clamped)
    station.refusing = True
    assert m.ask(io("C_SE_TC_1", 300001, scaled_value=46, **now())) == (CON, 1)
    assert station.took() == (5001, 46, 0)
    station.refusing = False

    assert m.ask(io("C_DC_NA_1", 500002, dcs=3)) == (CON, 1)
    assert m.ask(io("C_DC_NA_1", 500002, dcs=OFF, s_or_e=1)) == (CON, 0)
    m.carries_out(io("C_DC_NA_1", 500002, dcs=OFF))
    assert (station.took(), station.took()) == ((5010, OFF, 1), (5010, OFF, 0))
    m.hears(400002, OFF)
    m.carries_out(io("C_SC_NA_1", 500002, scs=1))
    assert (station.took(), station.took()) == ((5010, ON, 1), (5010, ON, 0))
    m.hears(400002, ON)

    assert m.ask(io("C_CS_NA_1", 0, **now())) == (CON, 1)
    assert m.ask(io("C_RP_NA_1", 0, qrp=1)) == (CON, 1)
    assert m.ask(io("C_RC_NA_1", 500002, rcs=1)) == (44, 1)
    assert m.ask(io("C_SE_NC_1", 300001), SPONTANEOUS) == (45, 1)
    assert m.ask(io("C_SE_NC_1", 300001), common_asdu_address=2) == (46, 1)
    assert m.ask(io("C_SE_NC_1", 9)) == (47, 1)

    m.link.write(iec.IEC104_U_Message(stopdt_act=1))
    while not isinstance(frame := m.link.read(), iec.IEC104_U_Message):
        pass
    assert frame.stopdt_con

    # Both sides connect again, and the gateway learns what changed meanwhile.
    station.flow = 50.0
    station.link.sock.shutdown(socket.SHUT_RDWR)
    m = Master(port)
    m.hears(100000, 50)
    m.carries_out(io("C_SE_NC_1", 300001, scaled_value=47))
    assert station.took() == (5001, 47, 0) and station.commands.empty()


def main():
    station = Station()
    print(station.listener.getsockname()[1], flush=True)
    check(station, int(input()))
    wrpcap(sys.argv[1], [
        IP(src=hosts[0], dst=hosts[1]) / TCP(sport=ports[0], dport=ports[1], seq=offsets[0], ack=offsets[1], flags="PA") / Raw(data)
        for hosts, ports, offsets, data in list(captured)
    ])


main()
