#!/usr/bin/python3
"""A stand-in for a PLC that runs gen-2, written for pymodbus 3.0.

Towards the gateway it is as awkward as a small PLC: values are int16 in tenths
of a MW, it takes function 6 and refuses 16, and a new client pushes out the old.

    holding 0   the setpoint
    input 0     the measured output, or -32768 while there is none

Towards the plant it uses sazt's process-I/O server as remote I/O.
"""

import argparse
import asyncio
import json
import logging
import struct
from pathlib import Path

from pymodbus.client import ModbusTcpClient
from pymodbus.datastore import ModbusServerContext
from pymodbus.exceptions import ModbusException
from pymodbus.interfaces import IModbusSlaveContext
from pymodbus.pdu import IllegalFunctionRequest
from pymodbus.server.async_io import ModbusConnectedRequestHandler, ModbusTcpServer

READ_HOLDING, READ_INPUT, WRITE_SINGLE = 3, 4, 6
NO_VALUE = 0x8000
STEPS_PER_MW = 10
SCAN_S = 0.05
# gen-2 in plant_io, from `sazt map`: its output as an input, its actuator as a holding register.
TERMINALS = 1002


def to_word(mw):
    return round(mw * STEPS_PER_MW) & 0xFFFF


def to_mw(word):
    return struct.unpack(">h", struct.pack(">H", word))[0] / STEPS_PER_MW


class Registers(IModbusSlaveContext):
    """The PLC's memory. The setpoint is unmapped until it has been taken from the plant."""

    setpoint = None
    output = NO_VALUE

    def validate(self, function, address, count=1):
        return (address, count) == (0, 1) and (function == READ_INPUT or self.setpoint is not None)

    def getValues(self, function, address, count=1):
        return [self.output if function == READ_INPUT else self.setpoint]

    def setValues(self, function, address, values):
        self.setpoint = values[0]


class Connection(ModbusConnectedRequestHandler):
    """One client at a time, and three functions."""

    def connection_made(self, transport):
        for old in list(self.server.active_connections.values()):
            old.transport.close()
        super().connection_made(transport)

    def execute(self, request, *addr):
        if request.function_code not in (READ_HOLDING, READ_INPUT, WRITE_SINGLE):
            request = IllegalFunctionRequest(request.function_code, transaction=request.transaction_id, unit=request.unit_id)
        super().execute(request, *addr)


class RemoteIO:
    """The wires to the machine. It finds the plant anew after any failure."""

    def __init__(self, field_file):
        self.field_file, self.client = field_file, None

    def exchange(self, actuator_mw):
        """Drive the actuator, unless given None. Return the actuator and the output, in MW."""
        try:
            if self.client is None:
                host, _, port = json.loads(self.field_file.read_text())["plant_io"].rpartition(":")
                self.client = ModbusTcpClient(host.strip("[]"), port=int(port), timeout=5)
            if actuator_mw is not None:
                words = struct.unpack(">2H", struct.pack(">f", actuator_mw))
                self.check(self.client.write_registers(TERMINALS, list(words), slave=1))
            return self.read(self.client.read_holding_registers), self.read(self.client.read_input_registers)
        except Exception:
            if self.client is not None:
                self.client.close()
            self.client = None
            raise

    def read(self, function):
        words = self.check(function(TERMINALS, 2, slave=1)).registers
        return struct.unpack(">f", struct.pack(">2H", *words))[0]

    @staticmethod
    def check(reply):
        if reply.isError():
            raise ModbusException(f"{reply}; is gen-2 under `devices` in the plant's configuration?")
        return reply


async def scan(registers, io):
    """The PLC's program. It starts from where the machine is, so attaching it moves nothing."""
    last_state = None
    while True:
        try:
            setpoint_mw = None if registers.setpoint is None else to_mw(registers.setpoint)
            actuator_mw, output_mw = await asyncio.to_thread(io.exchange, setpoint_mw)
            if setpoint_mw is None:
                registers.setpoint = to_word(actuator_mw)
            registers.output, state = to_word(output_mw), "wired to the plant"
        except (OSError, ModbusException) as error:
            registers.output, state = NO_VALUE, f"waiting for the plant: {error}"
        if state != last_state:
            print(last_state := state, flush=True)
        await asyncio.sleep(SCAN_S)


async def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--port", type=int, default=1503, help="where to listen; 0 takes a free port")
    parser.add_argument("--field", type=Path, default=Path(".sazt/field.json"), help="the plant's field.json")
    args = parser.parse_args()
    logging.disable(logging.ERROR)  # pymodbus reports each client's leaving as an error.

    registers = Registers()
    context = ModbusServerContext(slaves=registers, single=True)
    server = ModbusTcpServer(context, handler=Connection)
    listener = await asyncio.get_running_loop().create_server(lambda: Connection(server), "127.0.0.1", args.port)
    print("listening on %s:%d" % listener.sockets[0].getsockname(), flush=True)
    await scan(registers, RemoteIO(args.field))


if __name__ == "__main__":
    try:
        asyncio.run(main())
    except KeyboardInterrupt:
        pass
